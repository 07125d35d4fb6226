#include "runtime/apply/placing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <list>

#include "runtime/apply/entry_search.hpp"
#include "runtime/apply/module_files.hpp"
#include "support/say.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;
using rcl::session::FlatPlan;
using rcl::session::Places;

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

}  // namespace

struct Placing::File {
  explicit File(const fs::path& path) : info(path, {}, true) {
    const std::string name = path.filename();
    module.name_hash = rcl::hash_bytes(name.data(), name.size());
    module.build = rcl::session::build_key(info.build_id(), module.name_hash);
  }
  DebugInfo info;
  SourceSearch source{info};
  FlatPlan::Module module{};
};

Placing::Placing(const rcl::Plan& plan, const fs::path& program,
                 const std::vector<std::string>& command, FlatPlan& flat, Places& places)
    : plan_(plan), flat_(flat), places_(places), meanings_(flat.lock_count) {
  if (std::none_of(flat.locks, flat.locks + flat.lock_count,
                   std::mem_fn(&FlatPlan::Lock::described)))
    return;
  const KeptVariable kept("DEBUGINFOD_URLS");
  std::list<File> files;
  for (const fs::path& path : likely_modules(plan, program, command)) files.emplace_back(path);
  const bool ids_hold = std::ranges::all_of(files, [&](const File& file) {
    return std::find(flat.modules, flat.modules + flat.module_count, file.module) !=
           flat.modules + flat.module_count;
  });
  if (ids_hold && flat.locks[0].id != 0) return;  // entries with no id come first
  for (File& file : files) search(file, ids_hold);
  // One module's call may go through the wrappers of any other.
  for (File& file : files) {
    if (seeks_calls_) add(file, 0, Places::kWrapper, file.source.wrappers());
  }
  for (std::uint32_t entry = 0; entry < flat.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan.locks[flat.locks[entry].position];
    flat.locks[entry].gone = !ids_hold && lock.by_source && lock.line != 0 && !lock.file.empty() &&
                             meanings_[entry] == 0;
  }
  if (full_)
    say("the plan's locks are made in too many places to seek them all by name. Profile this "
        "build.");
}

bool Placing::add(const File& file, std::uint32_t entry, unsigned role,
                  const std::vector<AddressRange>& ranges) {
  if (ranges.size() > Places::kMax - places_.count) full_ = true;
  if (full_) return false;
  const std::uint32_t before = places_.count;
  for (const auto& [start, end] : ranges) {
    if (end > UINT32_MAX) continue;
    places_.ranges[places_.count++] = {
        file.module.build, static_cast<std::uint32_t>(start), static_cast<std::uint32_t>(end),
        static_cast<std::uint16_t>(entry), static_cast<std::uint8_t>(role)};
  }
  return places_.count != before;
}

void Placing::search(File& file, bool ids_hold) {
  if (file.info.dwarf() != nullptr) add(file, 0, Places::kSearched, {{0, UINT32_MAX}});
  for (std::uint32_t entry = 0; entry < flat_.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan_.locks[flat_.locks[entry].position];
    if (!lock.by_source || (ids_hold && lock.id != 0)) continue;
    const Sighting found = find_entry(file.source, lock);
    meanings_[entry] = std::max(meanings_[entry], found.meanings);
    if (add(file, entry, found.is_variable ? Places::kVariable : Places::kCall, found.ranges)) {
      flat_.locks[entry].placed = true;
      flat_.places_calls = flat_.places_calls || (!found.is_variable && lock.id == 0);
      seeks_calls_ = seeks_calls_ || !found.is_variable;
    }
    unsigned role = Places::kCall;
    for (const std::string& caller : lock.callers)
      add(file, entry, ++role, find_caller(file.source, caller));
  }
}

void Placing::report(const rcl::session::Header& outcome) const {
  std::size_t moved = 0;
  for (std::uint32_t entry = 0; entry < flat_.lock_count; ++entry) {
    const rcl::Plan::Lock& lock = plan_.locks[flat_.locks[entry].position];
    const std::string subject = "plan entry " + label_of(lock);
    moved += outcome.moved[entry] && lock.id != 0 ? 1 : 0;
    if (outcome.matched[entry]) {
      if (!outcome.ambiguous[entry]) continue;
      say(subject +
          " is ambiguous: it fits several locks, and was applied only to the first one used. "
          "Profile this build, and make the plan again.");
    } else if (outcome.ambiguous[entry]) {
      say(subject + " is ambiguous: another entry fits the same lock, so it matched no lock.");
    } else if (meanings_[entry] > 1) {
      say(
          fmt::format("{} is ambiguous: it fits {} variables or functions, so it matched no lock. "
                      "Give its file and line, or profile this build.",
                      subject, meanings_[entry]));
    } else {
      say(subject + " matched no lock. If the program was rebuilt, profile it again.");
    }
  }
  if (moved != 0) {
    say(
        fmt::format("{} of the plan's locks had other ids in this build, and {} found by name or "
                    "source position.",
                    moved, moved == 1 ? "was" : "were"));
  }
}

}  // namespace rclprof
