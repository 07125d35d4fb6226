#pragma once

// A library may guard an object with the mutex that the object's address hashes to. Which of the
// pool's mutexes a program takes then changes from run to run, so the pool needs an id as a whole.

#include "in_target/unwind/unwind.hpp"

namespace rcl {

/// Whether the global at `variable`, which `caller` is about to take, is in libatomic's pool, or in
/// libstdc++'s for atomic operations on a shared_ptr.
bool is_pooled(Location variable, Caller caller);

}  // namespace rcl
