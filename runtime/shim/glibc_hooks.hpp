#pragma once

namespace rcl::shim {

/// Puts the plan for glibc's own locks in force. Call it Inside: at start-up, and whenever a thread
/// is about to be made. It acts only while there is one.
void restrict_glibc_locks();

}  // namespace rcl::shim
