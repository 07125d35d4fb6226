#pragma once

namespace rcl::sandbox {

/// Sets `forbidden` for the filters that this program image was started under. It must come before
/// any other system call. `shared_file` is the path of the arena, or null.
void adopt_inherited_filters(const char* shared_file);

}  // namespace rcl::sandbox
