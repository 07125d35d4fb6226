// A gzipped perftools.profiles.Profile message, with the sample types of Go's contention profiles.

#define ZLIB_CONST
#include <zlib.h>

#include <array>
#include <ctime>
#include <map>
#include <memory>
#include <ostream>
#include <protozero/pbf_writer.hpp>
#include <unordered_map>

#include "analyzer/formats/stack_samples.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/error.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using protozero::pbf_writer;

// Field numbers, from pprof's profile.proto.
namespace profile_field {
constexpr int kSampleType = 1, kSample = 2, kMapping = 3, kLocation = 4, kFunction = 5,
              kStringTable = 6, kTimeNanos = 9, kDurationNanos = 10, kPeriodType = 11, kPeriod = 12,
              kComment = 13;
}
constexpr int kId = 1;  // of a Mapping, a Location and a Function
constexpr int kValueType = 1, kValueUnit = 2;
constexpr int kSampleLocations = 1, kSampleValues = 2, kSampleLabel = 3;
constexpr int kLabelKey = 1, kLabelText = 2;
constexpr int kMappingLimit = 3, kMappingFile = 5, kMappingBuildId = 6;
constexpr std::array kMappingIsSymbolised = {7, 8, 9, 10};  // functions, files, lines, inlining
constexpr int kLocationMapping = 2, kLocationAddress = 3, kLocationLine = 4;
constexpr int kLineFunction = 1, kLineNumber = 2;
constexpr int kFunctionName = 2, kFunctionFile = 4;

constexpr std::uint64_t kAddressLimit = std::uint64_t{1} << 48;

std::int64_t clamped(std::uint64_t value) {
  return static_cast<std::int64_t>(std::min<std::uint64_t>(value, INT64_MAX));
}

/// 0, which pprof reads as unknown, unless it is a time that 64 bits can hold.
std::int64_t unix_nanoseconds(const std::string& iso_time) {
  std::tm parts{};
  if (strptime(iso_time.c_str(), "%Y-%m-%dT%H:%M:%SZ", &parts) == nullptr) return 0;
  std::int64_t nanoseconds = 0;
  return __builtin_mul_overflow(timegm(&parts), 1'000'000'000, &nanoseconds) ? 0 : nanoseconds;
}

/// The fields of a message may come in any order, so each thing is written when it is first named.
/// No name may be asked for while a nested message is open.
class PprofEncoder {
 public:
  explicit PprofEncoder(const View& view)
      : view_(view), profile_(view.analysis.profile), locations_(profile_.frames.size()) {}

  std::string encode() && {
    using namespace profile_field;
    texts_.reserve(2 * (profile_.locks.size() + profile_.frames.size()));
    text("");
    value_type(kSampleType, "contentions", "count");
    value_type(kSampleType, "delay", "nanoseconds");
    value_type(kPeriodType, "contentions", "count");
    message_.add_int64(kPeriod, 1);
    message_.add_int64(kTimeNanos, unix_nanoseconds(profile_.started_at));
    message_.add_int64(kDurationNanos, clamped(profile_.duration_ns));
    message_.add_int64(kComment, text(shell_join(profile_.command)));
    for (const Assessment& assessment : view_.assessments()) {
      for_each_sample(
          view_, assessment,
          [&](std::span<const std::uint32_t> frames, std::uint64_t count, std::uint64_t wait_ns) {
            sample(*assessment.lock, frames, {clamped(count), clamped(wait_ns)});
          });
    }
    return std::move(bytes_);
  }

 private:
  std::int64_t text(const std::string& bytes) {
    const auto [entry, added] = texts_.try_emplace(bytes, texts_.size());
    if (added) message_.add_string(profile_field::kStringTable, printable(bytes));
    return entry->second;
  }

  void value_type(int field, const char* type, const char* unit) {
    const std::array texts = {text(type), text(unit)};
    pbf_writer value(message_, field);
    value.add_int64(kValueType, texts[0]);
    value.add_int64(kValueUnit, texts[1]);
  }

  std::uint64_t mapping(const std::string& module) {
    const auto [entry, added] = mappings_.try_emplace(module, mappings_.size() + 1);
    if (!added) return entry->second;
    const auto known = std::ranges::find(profile_.modules, module, &Module::path);
    const std::array texts = {text(module),
                              text(known != profile_.modules.end() ? known->build_id : "")};
    pbf_writer fields(message_, profile_field::kMapping);
    fields.add_uint64(kId, entry->second);
    fields.add_uint64(kMappingLimit, kAddressLimit);
    fields.add_int64(kMappingFile, texts[0]);
    fields.add_int64(kMappingBuildId, texts[1]);
    for (const int flag : kMappingIsSymbolised) fields.add_bool(flag, true);
    return entry->second;
  }

  std::uint64_t function(const Frame& frame) {
    const std::pair texts = {
        text(frame.function ? std::string(running_function(frame)) : frame_text(&frame)),
        text(frame.file.value_or(""))};
    const auto [entry, added] = functions_.try_emplace(texts, functions_.size() + 1);
    if (!added) return entry->second;
    pbf_writer fields(message_, profile_field::kFunction);
    fields.add_uint64(kId, entry->second);
    fields.add_int64(kFunctionName, texts.first);
    fields.add_int64(kFunctionFile, texts.second);
    return entry->second;
  }

  /// `id` is 0 until the frame has been written.
  std::uint64_t location(const Frame& frame, std::uint64_t& id) {
    if (id != 0) return id;
    const std::uint64_t in_mapping = frame.module.empty() ? 0 : mapping(frame.module);
    const std::uint64_t in_function = function(frame);
    pbf_writer fields(message_, profile_field::kLocation);
    fields.add_uint64(kId, id = ++last_location_);
    fields.add_uint64(kLocationMapping, in_mapping);
    fields.add_uint64(kLocationAddress, frame.offset);
    pbf_writer line(fields, kLocationLine);
    line.add_uint64(kLineFunction, in_function);
    line.add_int64(kLineNumber, frame.line.value_or(0));
    return id;
  }

  void sample(const Lock& lock, std::span<const std::uint32_t> frames,
              std::array<std::int64_t, 2> values) {
    std::vector<std::uint64_t> ids;
    for (const std::uint32_t frame : frames)
      ids.push_back(location(profile_.frames[frame], locations_[frame]));
    if (ids.empty()) ids.push_back(location({.function = kUnknownStack}, unknown_location_));
    const std::array labels = {std::pair(text("lock"), text(lock.name)),
                               std::pair(text("lock_id"), text(format_id(lock.id)))};
    pbf_writer fields(message_, profile_field::kSample);
    fields.add_packed_uint64(kSampleLocations, ids.begin(), ids.end());
    fields.add_packed_int64(kSampleValues, values.begin(), values.end());
    for (const auto& [key, value] : labels) {
      pbf_writer label(fields, kSampleLabel);
      label.add_int64(kLabelKey, key);
      label.add_int64(kLabelText, value);
    }
  }

  const View& view_;
  const Profile& profile_;
  std::string bytes_;
  pbf_writer message_{bytes_};
  std::unordered_map<std::string, std::int64_t> texts_;
  std::unordered_map<std::string, std::uint64_t> mappings_;
  std::map<std::pair<std::int64_t, std::int64_t>, std::uint64_t> functions_;
  std::vector<std::uint64_t> locations_;  // by frame
  std::uint64_t unknown_location_ = 0;
  std::uint64_t last_location_ = 0;
};

void write_gzipped(const std::string& bytes, std::ostream& out) {
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  z_stream stream{};
  if (bytes.size() > INT32_MAX)
    throw Error("the profile is beyond pprof's limit of 2 GiB. Choose one lock with --lock.");
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, kGzipWindow, MAX_MEM_LEVEL,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw Error("there is too little memory to compress the report.");
  }
  const std::unique_ptr<z_stream, int (*)(z_stream*)> end(&stream, deflateEnd);
  stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
  std::array<char, 64 * 1024> buffer{};
  for (int status = Z_OK; status == Z_OK;) {
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    status = deflate(&stream, Z_FINISH);
    out.write(buffer.data(), static_cast<std::streamsize>(buffer.size() - stream.avail_out));
  }
}

}  // namespace

void write_pprof(const View& view, std::ostream& out) {
  write_gzipped(PprofEncoder(view).encode(), out);
}

}  // namespace rclprof
