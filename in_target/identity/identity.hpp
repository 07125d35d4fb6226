#pragma once

// Lock identity. The recorder and the runtime share this code, so their ids agree.

#include <optional>

#include "in_target/identity/site_key.hpp"
#include "in_target/unwind/unwind.hpp"

namespace rcl {

struct Identity {
  SiteKey key;
  const Trace* made_at;  // may be null
  Location variable;     // of a global
};

std::uint64_t id_of_global(Location variable);

// Call these Inside. They give nothing when a table is full.

/// For a lock that `caller` is initialising.
std::optional<Identity> identify_initialised(const void* lock, Caller caller);

/// For a lock that was never initialised by a call, and that `caller` is about to take.
std::optional<Identity> identify_at_first_use(const void* lock, Caller caller);

/// For a word that lies in a heap block which is followed already.
std::optional<Identity> identify_on_heap(const void* word);

/// The heap block or stack frame around a lock that `caller` is initialising, if that is known.
/// It helps to name the lock, and has no part in its id.
std::optional<Identity> identify_home(const void* lock, Caller caller);

}  // namespace rcl
