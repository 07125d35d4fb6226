#pragma once

#include <map>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "profiler/collector/code_address.hpp"
#include "profiler/recording.hpp"

namespace rclprof {

/// Adds what is seen from outside a program to its recording, in the records that the recorder
/// uses. So `top`, `collect` and a warm-up need no second source.
class RecordingWriter {
 public:
  RecordingWriter(int fd, rcl::recording::Header& header) : fd_(fd), header_(header) {}
  RecordingWriter(const RecordingWriter&) = delete;
  RecordingWriter& operator=(const RecordingWriter&) = delete;
  ~RecordingWriter();

  /// Null if there is no room. `fill(Record&)` sets the fields that a reader needs from the start.
  template <class Record, class Fill>
  Record* add(const Fill& fill, std::size_t extra_bytes = 0) {
    auto* record = reinterpret_cast<Record*>(allocate(sizeof(Record) + extra_bytes));
    if (record == nullptr) return nullptr;
    fill(*record);
    record->header.type.store(Record::kType, std::memory_order_release);
    return record;
  }

  /// The stack's record. 0 if it is empty, or if there is no room.
  rcl::Reference trace_of(std::span<const CodeAddress> stack);

  /// Adds an estimate of waiting to a thread slot. `label` is that of a new site.
  void add_wait(rcl::Reference thread, rcl::recording::Kind kind, rcl::Reference trace,
                std::uint64_t nanoseconds, const std::string& label = "");

 private:
  struct Tallies {
    rcl::recording::Usage* usage = nullptr;
    rcl::recording::StackWeight* weight = nullptr;
  };

  char* allocate(std::size_t bytes);
  rcl::Reference module_of(const CodeAddress& address);
  rcl::Reference site_of(rcl::recording::Kind kind, rcl::Reference trace, const std::string& label);

  int fd_;
  rcl::recording::Header& header_;
  std::vector<char*> chunks_;  // the last is being filled
  std::size_t chunk_offset_ = 0;
  std::size_t chunk_used_ = rcl::kChunkBytes;
  bool full_ = false;
  rcl::Reference latest_ = 0;  // the record that allocate() made last
  std::map<std::string, rcl::Reference> modules_;
  std::map<std::vector<std::pair<rcl::Reference, std::uint64_t>>, rcl::Reference> traces_;
  std::map<std::pair<rcl::recording::Kind, rcl::Reference>, rcl::Reference> sites_;
  std::map<std::pair<rcl::Reference, rcl::Reference>, Tallies> tallies_;  // by thread and site
};

}  // namespace rclprof
