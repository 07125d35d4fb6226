#pragma once

namespace rcl::shim {

/// If the plan has no reader-writer locks, or no spinlocks, binds the loaded modules' calls for
/// those straight to the next library, so that they cost what they do without us. Call it Inside,
/// at start-up.
void bypass_idle_hooks();

}  // namespace rcl::shim
