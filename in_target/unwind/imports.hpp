#pragma once

#include <cstdint>

namespace rcl {

/// A module's reference to a symbol, which the loader binds.
struct Import {
  const char* name;
  std::uintptr_t address;
  bool is_slot;    // it holds the symbol's address; otherwise it is a copy of the variable
  bool read_only;  // the loader has protected its page
  bool only_called;

  /// For a slot. Does nothing if its page cannot be made writable.
  void redirect_to(void* function) const;
};

/// Visits the imports of every loaded module. It takes the loader's lock.
void for_each_import(void (*visit)(const Import&));

}  // namespace rcl
