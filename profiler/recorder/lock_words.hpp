#pragma once

// Locks with no bytes to spare, or that other processes share, keep their words in a table.

#include "profiler/recorder/records.hpp"

namespace rcl::recorder {

/// If the table is full, the target's tag says that the lock is lost.
Target target_in_table(const volatile void* lock, recording::Kind kind,
                       Exemption exemption = Exemption::kNone);

void remove_from_table(const volatile void* lock);

}  // namespace rcl::recorder
