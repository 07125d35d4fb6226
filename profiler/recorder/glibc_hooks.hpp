#pragma once

namespace rcl::recorder {

/// Redirects the slow paths of glibc's own locks, or notes that it cannot. Only the first call does
/// anything, and the process must still have one thread.
void watch_glibc_locks();

}  // namespace rcl::recorder
