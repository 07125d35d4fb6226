#include "commands/apply/placing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <list>

#include "commands/apply/entry_search.hpp"
#include "commands/apply/module_files.hpp"
#include "support/terminal/say.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;
using rcl::session::FlatPlan;
using rcl::session::Places;

constexpr std::ptrdiff_t kMaxNamed = 5;

/// Reading debug information unsets a variable that the program must still inherit.
class KeptVariable {
 public:
  explicit KeptVariable(const char* name) : name_(name) {
    if (const char* value = std::getenv(name)) value_ = value;
  }
  KeptVariable(const KeptVariable&) = delete;
  KeptVariable& operator=(const KeptVariable&) = delete;
  ~KeptVariable() {
    if (value_) setenv(name_, value_->c_str(), 0);
  }

 private:
  const char* name_;
  std::optional<std::string> value_;
};

std::string label_of(const rcl::Plan::Lock& lock) {
  if (lock.name.empty()) return format_id(lock.id);
  return lock.id == 0 ? lock.name : format_id(lock.id) + " (" + lock.name + ")";
}

/// Empty unless the plan lists this very build, or neither has a build id to tell by.
std::string name_in_plan(const rcl::Plan& plan, const std::string& name, const DebugInfo& info) {
  const std::string build_id = fmt::format("{:02x}", fmt::join(info.build_id(), ""));
  for (const rcl::Plan::Module& module : plan.modules) {
    if (module.build_id == build_id && (!build_id.empty() || file_name(module.path) == name))
      return std::string(file_name(module.path));
  }
  return "";
}

bool was_rebuilt(const rcl::Plan& plan, const std::string& name, const DebugInfo& info) {
  return name_in_plan(plan, name, info).empty() &&
         std::ranges::any_of(plan.modules, [&](const rcl::Plan::Module& module) {
           return file_name(module.path) == name && !module.build_id.empty();
         });
}

}  // namespace

struct Placing::File {
  File(const fs::path& path, const rcl::Plan& plan)
      : name(path.filename()),
        info(path, {}, true),
        entries(source, name_in_plan(plan, name, info)) {
    module.name_hash = rcl::hash_bytes(name.data(), name.size());
    module.build = rcl::session::build_key(info.build_id(), module.name_hash);
  }
  std::string name;
  DebugInfo info;
  SourceSearch source{info};
  EntrySearch entries;
  FlatPlan::Module module{};
};

Placing::Placing(const rcl::Plan& plan, const fs::path& program,
                 const std::vector<std::string>& command, FlatPlan& flat, Places& places)
    : plan_(plan),
      flat_(flat),
      places_(places),
      meanings_(flat.lock_count),
      namesakes_(flat.lock_count) {
  const bool described = std::any_of(flat.locks, flat.locks + flat.lock_count,
                                     std::mem_fn(&FlatPlan::Lock::described));
  if (!described && plan.modules.empty()) return;
  const KeptVariable kept("DEBUGINFOD_URLS");
  std::list<File> files;
  for (const fs::path& path : likely_modules(plan, program, command))
    files.emplace_back(path, plan);
  for (const File& file : files) {
    if (was_rebuilt(plan, file.name, file.info)) rebuilt_ = file.name;
  }
  if (!described) return;
  const bool ids_hold = std::ranges::all_of(files, [&](const File& file) {
    return std::find(flat.modules, flat.modules + flat.module_count, file.module) !=
           flat.modules + flat.module_count;
  });
  if (ids_hold && flat.locks[0].id != 0) return;  // entries with no id come first
  for (File& file : files) search(file, ids_hold);
  // One module's call may go through the wrappers of any other.
  for (File& file : files) {
    if (!seeks_calls_) break;
    for (const AddressRange range : file.source.wrappers())
      add(file, 0, Places::kWrapper, {{range}});
  }
  for (std::uint32_t entry = 0; entry < flat.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan.locks[flat.locks[entry].position];
    if (lock.id != 0 && namesakes_[entry].size() > 1) {
      meanings_[entry] = std::max(meanings_[entry], namesakes_[entry].size());
      flat.locks[entry].placed = false;
    }
    flat.locks[entry].gone = !ids_hold && lock.by_source && lock.line != 0 && !lock.file.empty() &&
                             meanings_[entry] == 0;
  }
  if (full_)
    say("the plan's locks are made in too many places to seek them all by name. Profile this "
        "build.");
}

bool Placing::add(const File& file, std::uint32_t entry, unsigned role,
                  const std::vector<Stretch>& stretches) {
  if (stretches.size() > Places::kMax - places_.count) full_ = true;
  if (full_) return false;
  const std::uint32_t before = places_.count;
  for (const auto& [range, reached] : stretches) {
    if (range.end > UINT32_MAX) continue;
    places_.ranges[places_.count++] = {file.module.build,
                                       static_cast<std::uint32_t>(range.start),
                                       static_cast<std::uint32_t>(range.end),
                                       static_cast<std::uint16_t>(entry),
                                       static_cast<std::uint8_t>(role),
                                       static_cast<std::uint8_t>(reached)};
  }
  return places_.count != before;
}

void Placing::search(File& file, bool ids_hold) {
  if (file.info.dwarf() != nullptr) add(file, 0, Places::kSearched, {Stretch{{0, UINT32_MAX}}});
  for (std::uint32_t entry = 0; entry < flat_.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan_.locks[flat_.locks[entry].position];
    if (!lock.by_source || (ids_hold && lock.id != 0)) continue;
    const Sighting found = file.entries.find(lock);
    if (found.by_name_alone)
      namesakes_[entry].insert(file.name.find(".so") != std::string::npos ? file.name : "");
    meanings_[entry] = std::max(meanings_[entry], found.meanings);
    if (add(file, entry, found.is_variable ? Places::kVariable : Places::kCall, found.stretches)) {
      flat_.locks[entry].placed = true;
      flat_.places_calls = flat_.places_calls || (!found.is_variable && lock.id == 0);
      seeks_calls_ = seeks_calls_ || !found.is_variable;
    }
    for (unsigned caller = 0; caller < lock.callers.size(); ++caller)
      add(file, entry, Places::kCall + caller + 1, file.entries.find_caller(lock, caller));
  }
}

std::string Placing::trouble_with(std::uint32_t entry, const rcl::session::Header& outcome,
                                  bool reached_all) const {
  if (outcome.ambiguous[entry]) {
    return fmt::format("is ambiguous: another entry fits the same lock, so it matched {}.",
                       outcome.matched[entry] ? "only its other locks" : "no lock");
  }
  if (outcome.several[entry]) {
    return "fits several locks that the source does not tell apart, and was applied to them all. "
           "Profile this build, and make the plan again.";
  }
  if (outcome.matched[entry]) return "";
  if (meanings_[entry] > 1) {
    return fmt::format(
        "is ambiguous: it fits {} variables or functions, so it matched no lock. "
        "Give its file and line, or profile this build.",
        meanings_[entry]);
  }
  if (outcome.twinned[entry]) {
    return "matched no lock: those that its call made have other callers, or other places in "
           "their blocks. Profile this build, or remove the entry's `id`, `callers` and `block` to "
           "have it stand for them all.";
  }
  const rcl::Plan::Lock& lock = plan_.locks[flat_.locks[entry].position];
  const bool like_a_reports = lock.name.find_first_of(": ") != std::string::npos ||
                              lock.name.find("[]") != std::string::npos;
  if (lock.id == 0 && meanings_[entry] == 0 && like_a_reports) {
    return "matched no lock: no variable or function has that name. For a name that only a report "
           "gives, such as a member's, keep the profile beside the plan as rclprof.db.";
  }
  if (!reached_all) return "matched no lock in the processes that the plan reached.";
  if (!rebuilt_.empty()) {
    return "matched no lock: " + rebuilt_ +
           " was rebuilt since the plan was made. Profile it again.";
  }
  return "matched no lock: this run took none that fits. Compare it with a profile of this "
         "command.";
}

void Placing::report(const rcl::session::Header& outcome, bool reached_all) const {
  std::size_t moved = 0;
  std::set<std::string> twinned;
  for (std::uint32_t entry = 0; entry < flat_.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan_.locks[flat_.locks[entry].position];
    moved += outcome.moved[entry] && lock.id != 0 ? 1 : 0;
    if (outcome.matched[entry] && outcome.twinned[entry] && lock.id != 0)
      twinned.insert(lock.name.empty() ? format_id(lock.id) : lock.name);
    if (const std::string trouble = trouble_with(entry, outcome, reached_all); !trouble.empty())
      say("plan entry " + label_of(lock) + " " + trouble);
  }
  if (!twinned.empty()) {
    const auto last = std::next(twinned.begin(), std::min(std::ssize(twinned), kMaxNamed));
    say(fmt::format(
        "other locks that are made by {}{} have other callers, or other places in their "
        "blocks, than the plan gives, and were left alone.",
        fmt::join(twinned.begin(), last, ", "), last != twinned.end() ? " and others" : ""));
  }
  if (moved != 0) {
    say(
        fmt::format("{} of the plan's locks had other ids in this build, and {} found by name or "
                    "source position.",
                    moved, moved == 1 ? "was" : "were"));
  }
}

}  // namespace rclprof
