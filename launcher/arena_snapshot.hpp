#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "in_target/memory/arena_format.hpp"

namespace rclprof {

/// A private copy of an arena, which may be damaged or still changing. Every record that it hands
/// out lies wholly inside the copy. What the fields hold is for the caller to doubt.
class ArenaSnapshot {
 public:
  /// Throws Error, which calls the file `name`, unless it has a whole header with this magic.
  ArenaSnapshot(int fd, const std::string& name, std::uint64_t magic, std::size_t header_bytes);

  template <class Header>
  const Header& header() const {
    return *reinterpret_cast<const Header*>(lines_.data());
  }

  /// Null unless a record of that type starts there.
  template <class Record>
  const Record* find(rcl::Reference reference) const {
    if (reference >= starts_.size() || !starts_[reference]) return nullptr;
    const rcl::RecordHeader& found = header_at(reference);
    const bool fits = found.type == Record::kType && found.bytes >= sizeof(Record);
    return fits ? reinterpret_cast<const Record*>(&found) : nullptr;
  }

  /// Calls `visit(reference, record)` in the order of the file.
  template <class Record, class Visit>
  void for_each(Visit&& visit) const {
    for (const auto& [reference, type] : records_) {
      if (type != Record::kType) continue;
      if (const auto* record = find<Record>(reference)) visit(reference, *record);
    }
  }

  // The same three, for changing the copy.
  template <class Header>
  Header& edit_header() {
    return *reinterpret_cast<Header*>(lines_.data());
  }
  template <class Record>
  Record* edit(rcl::Reference reference) {
    return const_cast<Record*>(find<Record>(reference));
  }
  template <class Record, class Visit>
  void edit_each(Visit&& visit) {
    for_each<Record>([&](rcl::Reference reference, const Record& record) {
      visit(reference, const_cast<Record&>(record));
    });
  }

  /// Adds a record of zeros to the copy, and may move all the others.
  template <class Record>
  Record& append() {
    const std::size_t line = lines_.size();
    const std::size_t bytes = rcl::round_up(sizeof(Record), rcl::kCacheLine);
    lines_.resize(line + bytes / rcl::kCacheLine);
    starts_.resize(lines_.size());
    starts_[line] = true;
    records_.emplace_back(static_cast<rcl::Reference>(line), Record::kType);
    auto& record = *reinterpret_cast<Record*>(&lines_[line]);
    record.header.type = Record::kType;
    record.header.bytes = static_cast<std::uint32_t>(bytes);
    return record;
  }

  /// From now on the record is not found.
  template <class Record>
  static void erase(Record& record) {
    record.header.type = 0;
  }

  std::size_t bytes() const { return lines_.size() * rcl::kCacheLine; }

  /// The bytes that follow a record's fixed part.
  template <class Record>
  static std::span<const char> tail_of(const Record& record) {
    return {reinterpret_cast<const char*>(&record + 1), record.header.bytes - sizeof(Record)};
  }

  /// Chunks that were cut short or end in something that is no record.
  std::uint64_t damaged_chunks() const { return damaged_chunks_; }

 private:
  struct alignas(rcl::kCacheLine) Line {
    char bytes[rcl::kCacheLine];
  };

  const rcl::RecordHeader& header_at(std::size_t line) const {
    return *reinterpret_cast<const rcl::RecordHeader*>(&lines_[line]);
  }
  void index_chunk(std::size_t first_line);

  std::vector<Line> lines_;
  std::vector<bool> starts_;
  std::vector<std::pair<rcl::Reference, std::uint32_t>> records_;
  std::uint64_t damaged_chunks_ = 0;
};

/// The text in `bytes` up to the first NUL, if there is one.
std::string text_in(std::span<const char> bytes);

}  // namespace rclprof
