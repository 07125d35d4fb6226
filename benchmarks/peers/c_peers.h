/* The peers whose headers are C. Each function runs a section under one global lock. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* Before each run, while no thread is using them. */
void reset_c_peers(void);

void* under_ck_ticket(void* (*section)(void*), void* context);
void* under_ck_clh(void* (*section)(void*), void* context);
void* under_ck_mcs(void* (*section)(void*), void* context);
void* under_nsync(void* (*section)(void*), void* context);

#ifdef __cplusplus
}
#endif
