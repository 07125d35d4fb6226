#pragma once

namespace rcl::shim {

/// For a thread that ends.
void retire_reader();

}  // namespace rcl::shim
