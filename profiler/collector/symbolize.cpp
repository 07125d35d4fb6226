#include "profiler/collector/symbolize.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "profiler/collector/lock_names.hpp"
#include "profiler/store/stacks.hpp"
#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// Of the words of Module::symbols.
int rank_of(std::string_view symbols) {
  constexpr std::array kAscending = {"stripped", "symbols", "split", "full"};
  const auto* found = std::ranges::find(kAscending, symbols);
  return found != kAscending.end() ? static_cast<int>(found - kAscending.begin()) + 1 : 0;
}

/// Empty if `digits` are not hexadecimal.
std::vector<std::uint8_t> bytes_of(std::string_view digits) {
  std::vector<std::uint8_t> bytes(digits.size() / 2);
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const char* pair = digits.data() + 2 * at;
    if (std::from_chars(pair, pair + 2, bytes[at], 16).ptr != pair + 2) return {};
  }
  return bytes;
}

class Symbolizer {
 public:
  Symbolizer(Profile& profile, const DebugFileFinder& finder)
      : profile_(profile), modules_(finder) {}

  Symbolized run() && {
    for (Module& module : profile_.modules) consider(module);
    if (!result_.changed) return std::move(result_);
    replace_frames();
    rename_locks();
    return std::move(result_);
  }

 private:
  /// Version 1 does not say, so its frames must. They cannot show that a module is complete.
  int recorded_rank(const Module& module) const {
    if (module.symbols) return rank_of(*module.symbols);
    int rank = 0;
    for (const Frame& frame : profile_.frames) {
      if (frame.module != module.path) continue;
      rank = std::max(rank, rank_of(frame.line ? "split" : frame.function ? "stripped" : ""));
    }
    return rank;
  }

  void note(const Module& module, std::string_view text) {
    result_.notes.push_back(fmt::format("{} {}", printable(module.path), text));
  }

  void consider(Module& module) {
    const int before = recorded_rank(module);
    const std::vector<std::uint8_t> build_id = bytes_of(module.build_id);
    const bool one_build = std::ranges::all_of(profile_.modules, [&](const Module& other) {
      return other.path != module.path || other.build_id == module.build_id;
    });
    if (build_id.empty() || !one_build) {
      kept_.insert(module.path);
      if (before == rank_of("full")) return;
      return note(module, one_build ? "has no build id to check a file against, and is left as it "
                                      "is. Link it with --build-id."
                                    : "is in the profile in several builds, and is left as it is. "
                                      "Symbolize each run before merging.");
    }
    DebugInfo& info = modules_.open(module.path, build_id, false).first.info;
    for (const Frame& frame : profile_.frames) {
      if (frame.module == module.path) info.scopes_at(frame.offset);  // which tries its .dwo file
    }
    const std::string symbols = info.quality();
    const int after = rank_of(symbols);
    if (after < before || after == 0) kept_.insert(module.path);
    if (after > before) {
      result_.changed = true;
      module.symbols = symbols;
      for (const auto state : {DebugInfo::State::kMissing, DebugInfo::State::kRebuilt}) {
        std::erase(profile_.warnings, unreadable_warning(module.path, state));
      }
      note(module, info.dwarf() != nullptr ? "now has names and lines." : "now has some names.");
    } else if (before != rank_of("full")) {
      note(module, symbols == "split"
                       ? "still lacks its .dwo files."
                       : fmt::format("{}, and no debug file has its build id, {}.",
                                     symbols == "replaced"  ? "is another build now"
                                     : symbols == "missing" ? "cannot be read"
                                                            : "has no debug information",
                                     module.build_id));
    }
  }

  void replace_frames() {
    const std::vector<Frame> old = std::exchange(profile_.frames, {});
    std::unordered_map<std::uint32_t, std::uint32_t> copies;
    for_each_stack(profile_, [&](Stack& stack) {
      Stack fresh;
      std::optional<std::uint32_t> innermost;  // of the frames that one address has
      for (const std::uint32_t index : stack) {
        const Frame& frame = old[index];
        ModuleFile* module = kept_.contains(frame.module) ? nullptr : modules_.find(frame.module);
        // A function that calls itself repeats all the frames of its address.
        const bool same_call = innermost && index != *innermost &&
                               old[*innermost].offset == frame.offset &&
                               old[*innermost].module == frame.module;
        if (!same_call) innermost = index;
        if (module == nullptr) {
          const auto [copy, is_new] = copies.try_emplace(index, profile_.frames.size());
          if (is_new) profile_.frames.push_back(frame);
          fresh.push_back(copy->second);
        } else if (!same_call) {
          const Stack& frames = module->frames_at(frame.offset, profile_.frames);
          fresh.insert(fresh.end(), frames.begin(), frames.end());
        }
      }
      stack = std::move(fresh);
    });
  }

  /// Version 1 has no parts, but a block's figures and a nameless global's address say as much.
  void recover_part(Lock& lock) const {
    if (lock.home) return;
    if (lock.origin == "heap" && lock.block_offset && lock.block_size) {
      lock.home = "heap";
      lock.parts = {{.id = lock.id, .offset = *lock.block_offset, .size = *lock.block_size}};
    }
    for (const Module& module : profile_.modules) {
      const std::string start = std::string(file_name(module.path)) + "+0x";
      if (lock.origin != "global" || !lock.name.starts_with(start)) continue;
      lock.home = "global";
      lock.parts = {{.id = lock.id,
                     .module = module.path,
                     .offset = std::strtoull(lock.name.c_str() + start.size(), nullptr, 16)}};
    }
  }

  /// Whether the lock's name may have come from a file that cannot be read now.
  bool depends_on_kept(const Lock& lock) const {
    const auto described = [&](std::uint32_t index) {
      const Frame& frame = profile_.frames[index];
      return frame.line && kept_.contains(frame.module);
    };
    return std::ranges::any_of(lock.parts,
                               [&](const LockPart& part) { return kept_.contains(part.module); }) ||
           std::ranges::any_of(lock.origin == "init" ? lock.home_at : lock.created_at, described);
  }

  void rename_locks() {
    std::map<std::size_t, Lock> unchanged;
    for (std::size_t index = 0; index < profile_.locks.size(); ++index) {
      Lock& lock = profile_.locks[index];
      recover_part(lock);
      const bool named_well = lock.home == "global" || lock.site.name;
      if (named_well && depends_on_kept(lock)) unchanged.emplace(index, lock);
    }
    const std::vector<Gathering> arrays = name_locks(profile_, modules_);
    for (auto& [index, lock] : unchanged) profile_.locks[index] = std::move(lock);
    gather(profile_, arrays);
    gather_like(profile_, profile_);
  }

  Profile& profile_;
  Modules modules_;
  std::set<std::string> kept_;  // the modules whose frames stay as they are
  Symbolized result_;
};

}  // namespace

Symbolized symbolize(Profile& profile, const DebugFileFinder& finder) {
  return Symbolizer(profile, finder).run();
}

}  // namespace rclprof
