#pragma once

#include "in_target/arch/frames.hpp"

namespace rcl::recorder {

/// Puts stand-ins between the loaded modules and their OpenMP runtime's locks, if there is one. It
/// takes the loader's lock.
void watch_openmp();

bool is_in_openmp_runtime(Caller caller);

}  // namespace rcl::recorder
