#include "profiler/observer/recording_writer.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>

#include "in_target/glibc/system_modules.hpp"
#include "support/text/names.hpp"

namespace rclprof {

namespace recording = rcl::recording;
using rcl::Reference;

RecordingWriter::~RecordingWriter() {
  for (char* chunk : chunks_) munmap(chunk, rcl::kChunkBytes);
}

char* RecordingWriter::allocate(std::size_t bytes) {
  bytes = rcl::round_up(bytes, rcl::kCacheLine);
  if (full_ || bytes > rcl::kChunkBytes) return nullptr;
  if (chunk_used_ + bytes > rcl::kChunkBytes) {
    chunk_offset_ = header_.arena.used_bytes.fetch_add(rcl::kChunkBytes);
    const auto offset = static_cast<off_t>(chunk_offset_);
    struct stat file {};
    full_ = fstat(fd_, &file) != 0 || chunk_offset_ < sizeof(header_) ||
            chunk_offset_ > static_cast<std::size_t>(file.st_size) - rcl::kChunkBytes ||
            posix_fallocate(fd_, offset, rcl::kChunkBytes) != 0;
    void* chunk =
        full_ ? MAP_FAILED
              : mmap(nullptr, rcl::kChunkBytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd_, offset);
    full_ = chunk == MAP_FAILED;
    if (full_) return nullptr;
    chunks_.push_back(static_cast<char*>(chunk));
    chunk_used_ = 0;
  }
  char* record = chunks_.back() + chunk_used_;
  reinterpret_cast<rcl::RecordHeader*>(record)->bytes = static_cast<std::uint32_t>(bytes);
  latest_ = static_cast<Reference>((chunk_offset_ + chunk_used_) / rcl::kCacheLine);
  chunk_used_ += bytes;
  return record;
}

Reference RecordingWriter::module_of(const CodeAddress& address) {
  Reference& known = modules_[address.module];
  const auto fill = [&](recording::Module& module) {
    module.system = rcl::is_system_module(std::string(file_name(address.module)).c_str());
    module.build_id_size = std::min(address.build_id.size(), sizeof(module.build_id));
    std::copy_n(address.build_id.begin(), module.build_id_size, module.build_id);
    std::ranges::copy(address.module, reinterpret_cast<char*>(&module + 1));
  };
  if (known == 0 && add<recording::Module>(fill, address.module.size() + 1) != nullptr)
    known = latest_;
  return known;
}

Reference RecordingWriter::trace_of(std::span<const CodeAddress> stack) {
  std::vector<std::pair<Reference, std::uint64_t>> frames;
  for (const CodeAddress& address : stack) frames.emplace_back(module_of(address), address.offset);
  Reference& known = traces_[frames];
  const auto fill = [&](recording::Trace& trace) {
    trace.size = frames.size();
    auto* address = reinterpret_cast<recording::Address*>(&trace + 1);
    for (const auto& [module, offset] : frames) *address++ = {offset, module};
  };
  if (known == 0 && !frames.empty() &&
      add<recording::Trace>(fill, frames.size() * sizeof(recording::Address)) != nullptr) {
    known = latest_;
  }
  return known;
}

Reference RecordingWriter::site_of(recording::Kind kind, Reference trace,
                                   const std::string& label) {
  Reference& known = sites_[{kind, trace}];
  const auto fill = [&](recording::Site& site) {
    site.kind = kind;
    site.made_at = trace;
    site.instances = 1;
    label.copy(site.label, sizeof(site.label) - 1);
  };
  if (known == 0 && add<recording::Site>(fill) != nullptr) known = latest_;
  return known;
}

void RecordingWriter::add_wait(Reference thread, recording::Kind kind, Reference trace,
                               std::uint64_t nanoseconds, const std::string& label) {
  const Reference site = site_of(kind, trace, label);
  Tallies& tallies = tallies_[{thread, site}];
  if (site != 0 && tallies.usage == nullptr) {
    tallies.usage = add<recording::Usage>([&](recording::Usage& usage) {
      usage.thread = thread;
      usage.site = site;
    });
    tallies.weight =
        add<recording::StackWeight>([&, usage = latest_](recording::StackWeight& weight) {
          weight.usage = usage;
          weight.trace = trace;
          weight.role = recording::Role::kWaiter;
        });
  }
  if (tallies.weight == nullptr) {
    ++header_.losses[static_cast<unsigned>(recording::Loss::kDetails)];
    return;
  }
  const rcl::Ticks wait = nanoseconds * header_.ticks_per_microsecond / 1000;
  tallies.usage->acquisitions += 1;
  tallies.usage->contended += 1;
  tallies.usage->wait += wait;
  tallies.usage->in_sections += wait;
  tallies.weight->count += 1;
  tallies.weight->wait += wait;
}

}  // namespace rclprof
