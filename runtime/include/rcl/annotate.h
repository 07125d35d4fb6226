/* Shows a program's own locks to rclprof. There is nothing to link: outside `rclprof run` each
 * call is one test of a null pointer, and with RCL_NO_ANNOTATIONS defined it is nothing at all.
 *
 *   void lock(struct my_lock* l) {
 *     rcl_annotate_acquiring(l);
 *     if (!try_once(l)) {
 *       rcl_annotate_contended(l);
 *       wait_for(l);
 *     }
 *     rcl_annotate_acquired(l);
 *   }
 *   void unlock(struct my_lock* l) {
 *     rcl_annotate_releasing(l);
 *     release(l);
 *   }
 */
#ifndef RCL_ANNOTATE_H
#define RCL_ANNOTATE_H

#ifdef __cplusplus
extern "C" {
#endif

enum rcl_annotation {
  RCL_ANNOTATION_INIT,
  RCL_ANNOTATION_DESTROY,
  RCL_ANNOTATION_ACQUIRING,
  RCL_ANNOTATION_CONTENDED,
  RCL_ANNOTATION_ACQUIRED,
  RCL_ANNOTATION_FAILED,
  RCL_ANNOTATION_RELEASING
};

/* Defined by the profiler alone. */
__attribute__((weak, visibility("default"))) void rcl_annotate_event(int event,
                                                                     const volatile void* lock,
                                                                     const char* name);

#ifdef __cplusplus
}
#endif

#if defined(RCL_NO_ANNOTATIONS)
#define RCL_ANNOTATE(event, lock, name) ((void)(lock), (void)(name))
#elif defined(__x86_64__)
/* Through the GOT by hand: in a position-dependent executable the linker would otherwise settle
 * the weak reference as null for good. */
#define RCL_ANNOTATE(event, lock, name)                                     \
  do {                                                                      \
    void (*rcl_hook_)(int, const volatile void*, const char*);              \
    __asm__(                                                                \
        ".weak rcl_annotate_event\n\t"                                      \
        "{movq rcl_annotate_event@GOTPCREL(%%rip), %0"                      \
        "|mov %0, QWORD PTR rcl_annotate_event@GOTPCREL[rip]}"              \
        : "=r"(rcl_hook_));                                                 \
    if (__builtin_expect(!!rcl_hook_, 0)) rcl_hook_(event, (lock), (name)); \
  } while (0)
#else
#define RCL_ANNOTATE(event, lock, name)                                \
  do {                                                                 \
    if (rcl_annotate_event) rcl_annotate_event(event, (lock), (name)); \
  } while (0)
#endif

/* Optional: a new lock is at this address. The name is copied, up to 63 bytes, and may be null. */
#define rcl_annotate_init(lock, name) RCL_ANNOTATE(RCL_ANNOTATION_INIT, lock, name)
/* Optional: the lock is gone. */
#define rcl_annotate_destroy(lock) RCL_ANNOTATE(RCL_ANNOTATION_DESTROY, lock, "")
/* Before the first attempt. Pthread locks taken from here until the outcome count as part of it. */
#define rcl_annotate_acquiring(lock) RCL_ANNOTATE(RCL_ANNOTATION_ACQUIRING, lock, "")
/* The first attempt failed, and the thread is about to spin or sleep. */
#define rcl_annotate_contended(lock) RCL_ANNOTATE(RCL_ANNOTATION_CONTENDED, lock, "")
/* The outcome: one of these two. */
#define rcl_annotate_acquired(lock) RCL_ANNOTATE(RCL_ANNOTATION_ACQUIRED, lock, "")
#define rcl_annotate_failed(lock) RCL_ANNOTATE(RCL_ANNOTATION_FAILED, lock, "")
/* Just before the release. */
#define rcl_annotate_releasing(lock) RCL_ANNOTATE(RCL_ANNOTATION_RELEASING, lock, "")

#endif /* RCL_ANNOTATE_H */
