#pragma once

namespace rcl::shim {

/// The whole life of the thread of `server`, for clone().
int serve_until_stopped(void* server);

/// Gives the calling server thread its usual signal mask.
void reset_signal_mask();

}  // namespace rcl::shim
