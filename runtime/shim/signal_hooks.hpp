#pragma once

namespace rcl::shim {

/// Installs our SIGSYS handler, and puts intercept_signal() in front of the program's handlers,
/// present and future. False if the program has SIGSYS in use.
bool take_over_signals();

/// Undoes that, once no section can leave its thread any more.
void give_back_signals();

}  // namespace rcl::shim
