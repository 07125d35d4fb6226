#pragma once

namespace rcl::recorder {

/// Looks up the I/O and sleep functions whose calls are counted.
extern "C" void resolve_blocking_calls();

}  // namespace rcl::recorder
