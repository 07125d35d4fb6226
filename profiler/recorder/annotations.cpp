// The other end of rcl/annotate.h.

#include <rcl/annotate.h>

#include "in_target/glibc/real.hpp"
#include "profiler/recorder/lock_words.hpp"
#include "profiler/recorder/section.hpp"

namespace rcl::recorder {
namespace {

Target target_of(const void* lock) { return target_in_table(lock, recording::Kind::kCustom); }

/// Between ACQUIRING and the outcome the thread is suspended, so that whatever the lock is built
/// from, annotated or not, counts as part of it.
void acquisition_event(int event, const void* lock, Caller caller) {
  ThreadState* self = resume_thread();
  if (self != nullptr && self->annotated.lock != lock) return suspend_thread(*self);
  if (self == nullptr) {
    self = current_thread();
    if (self == nullptr || event == RCL_ANNOTATION_FAILED ||
        !begin_attempt(*self, target_of(lock), caller, self->annotated)) {
      return;
    }
  }
  Section& section = self->annotated;
  if (event == RCL_ANNOTATION_ACQUIRED) return succeed(*self, target_of(lock), section, true);
  if (event == RCL_ANNOTATION_FAILED) return fail(*self, section, true);
  if (event == RCL_ANNOTATION_CONTENDED && (section.flags & Section::kWaited) == 0) {
    begin_wait(*self, target_of(lock), caller, section);
  }
  suspend_thread(*self);
}

}  // namespace
}  // namespace rcl::recorder

RCL_HOOK void rcl_annotate_event(int event, const volatile void* annotated, const char* name) {
  using namespace rcl::recorder;
  if (!rcl::may_intercept()) return;
  void* lock = const_cast<void*>(annotated);
  switch (event) {
    case RCL_ANNOTATION_INIT:
      return tag_initialised(target_of(lock), RCL_CALLER(), name);
    case RCL_ANNOTATION_DESTROY:
      return remove_from_table(lock);
    case RCL_ANNOTATION_ACQUIRING:
    case RCL_ANNOTATION_CONTENDED:
    case RCL_ANNOTATION_ACQUIRED:
    case RCL_ANNOTATION_FAILED:
      return acquisition_event(event, lock, RCL_CALLER());
    case RCL_ANNOTATION_RELEASING:
      release_by_calling(
          lock, [](void*) { return 0; }, RCL_CALLER());
      return;
    default:  // from a newer header
      return;
  }
}
