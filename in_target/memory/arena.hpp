#pragma once

// The target's side of the shared file. Nothing read from the file is ever used as an address or
// an index, since a less privileged process of the command can write to it.

#include <cstdint>

#include "in_target/memory/arena_format.hpp"

namespace rcl {

/// Maps the file and closes it again. Returns its header, or null with errno set.
ArenaHeader* open_arena(const char* path, std::uint64_t magic, std::size_t header_bytes);

/// Zeroed, and backed by storage, so that a full disk cannot raise SIGBUS later. Null if there
/// is no room.
RecordHeader* allocate_record(std::size_t bytes);

/// Prepares room for later records, if that would need the calls that are about to be `lost`.
void reserve_records(sandbox::CallSet lost);

/// Tells the programs that this process may execute what its new filter forbids.
void bequeath_filter(sandbox::CallSet lost);

Reference reference_to(const void* record);

/// `fill(Record&)` sets the fields that a reader needs from the start.
template <class Record, class Fill>
Record* add_record(Fill&& fill, std::size_t extra_bytes = 0) {
  auto* record = reinterpret_cast<Record*>(allocate_record(sizeof(Record) + extra_bytes));
  if (record == nullptr) return nullptr;
  fill(*record);
  record->header.type.store(Record::kType, std::memory_order_release);  // read by rclprof
  return record;
}

}  // namespace rcl
