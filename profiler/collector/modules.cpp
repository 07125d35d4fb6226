#include "profiler/collector/modules.hpp"

#include "support/text/names.hpp"

namespace rclprof {

const Stack& ModuleFile::frames_at(std::uint64_t offset, std::vector<Frame>& all) {
  const auto [entry, is_new] = frames.try_emplace(offset);
  if (!is_new) return entry->second;
  // The program calls libatomic without knowing it, as it does the standard libraries.
  const bool runtime = system || file_name(path).starts_with("libatomic.so");
  for (SourcePlace& place : info.places_of(offset)) {
    const bool standard = runtime || is_standard_library(place);
    entry->second.push_back(static_cast<std::uint32_t>(all.size()));
    all.push_back({path, offset, std::move(place.function), std::move(place.file), place.line,
                   standard, place.function_line});
  }
  return entry->second;
}

std::pair<ModuleFile&, bool> Modules::open(const std::string& path,
                                           std::span<const std::uint8_t> build_id, bool system) {
  auto& file = files_[path][{build_id.begin(), build_id.end()}];
  const bool is_new = !file;
  if (is_new) file = std::make_unique<ModuleFile>(path, build_id, system, finder_);
  return {*file, is_new};
}

ModuleFile* Modules::find(const std::string& path) {
  const auto builds = files_.find(path);
  return builds != files_.end() && builds->second.size() == 1 ? builds->second.begin()->second.get()
                                                              : nullptr;
}

std::string unreadable_warning(const std::string& path, DebugInfo::State state) {
  return path +
         (state == DebugInfo::State::kRebuilt ? " was replaced while it ran"
                                              : " could not be read") +
         ", so its locks have no names.";
}

}  // namespace rclprof
