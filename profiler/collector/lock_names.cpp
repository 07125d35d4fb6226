// What each lock is called, and where in the source it is. docs/internals/names.md has the method.

#include "profiler/collector/lock_names.hpp"

#include <fmt/format.h>

#include <set>

#include "profiler/collector/arrays.hpp"
#include "profiler/collector/lock_sites.hpp"
#include "profiler/collector/owners.hpp"
#include "profiler/collector/waiting_code.hpp"
#include "profiler/collector/wrappers.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

/// A function with so many calls that make locks, and no lines to tell them by, names none well.
constexpr std::size_t kManyMakingCalls = 4;
/// Bounds the time that a profile with very many locks spends on types. Locks that threads waited
/// for are always sought.
constexpr std::size_t kMaxQuietSearches = 4096;

/// The innermost function in a stack that has a name and is more than a wrapper.
struct NamedFrame {
  const Frame* frame = nullptr;
  const Frame* nameless = nullptr;  // the innermost that lies between it and the wrappers

  NamedFrame() = default;
  /// `is_wrapper` is also told whether a nameless frame has been passed.
  NamedFrame(const Stack& stack, const Profile& profile, const auto& is_wrapper) {
    bool wrapped = false;
    for (const std::uint32_t index : stack) {
      const Frame& next = profile.frames[index];
      if (next.system) continue;
      // A name in another module, such as an event loop's, would say nothing of the lock.
      if ((nameless != nullptr && nameless->module != next.module) || next.function == "_start")
        return;
      if (!next.function) {
        if (nameless == nullptr) nameless = &next;
      } else if (!is_wrapper(next, nameless != nullptr)) {
        frame = &next;
        return;
      } else if (!std::exchange(wrapped, true)) {
        nameless = nullptr;  // which was the wrapper's own helper
      }
    }
  }

  bool is_direct() const { return frame != nullptr && nameless == nullptr; }
  std::string describe() const {
    return (is_direct() ? "lock in " : "lock under ") + frame->function.value_or("");
  }
};

/// Its class is a better name for a lock than any function that takes it.
bool is_constructor(const std::string& function) {
  const std::string name = bare_name(function);
  const std::size_t scope = name.rfind("::");
  return scope != std::string::npos && name.substr(0, scope).ends_with(name.substr(scope + 2));
}

/// A label that the program gave, or a variable's name that nothing in the profile can give again.
bool has_lasting_name(const Lock& lock) {
  if (lock.home || lock.name.empty()) return false;
  const LockSite site = site_of(lock);
  const std::string name = site.name.value_or("");
  const bool made_up =
      !site.function && (name.starts_with('(') || name.find("+0x") != std::string::npos);
  return lock.origin == "global" || (site.name != site.function && !made_up);
}

void place_at(Lock& lock, const auto& place) {
  lock.function = place.function;
  lock.file = place.file;
  lock.line = place.line;
}

class Naming {
 public:
  Naming(Profile& profile, Modules& modules)
      : profile_(profile), modules_(modules), wrappers_(profile, modules), arrays_(profile) {
    for (const Lock& lock : profile.locks) {
      const NamedFrame maker = maker_of(lock);
      if (lock.origin != "init" || !maker.is_direct() || maker.frame->line) continue;
      making_calls_[maker.frame->function.value_or("")].insert(maker.frame);
    }
  }

  std::vector<Gathering> name_all() {
    for (std::size_t index = 0; index < profile_.locks.size(); ++index) name(index);
    tell_apart();
    arrays_.mark_bounds();
    return arrays_.gatherings();
  }

 private:
  NamedFrame taker_in(const Stack& stack) const {
    return {stack, profile_, [&](const Frame& frame, bool indirect) {
              return takes_for_others(frame) || (indirect && wrappers_.contain(frame));
            }};
  }

  /// A standard library's own global is named for the library's function, not for the caller's.
  NamedFrame taker_of(const Lock& lock) const {
    for (const std::uint32_t index : lock.taken_at) {
      const Frame& frame = profile_.frames[index];
      if (!frame.system || lock.parts.empty() || frame.module != lock.parts.front().module) break;
      if (!frame.function || frame.file) continue;
      NamedFrame found;
      found.frame = &frame;
      return found;
    }
    return taker_in(lock.taken_at);
  }

  NamedFrame maker_of(const Lock& lock) const {
    if (lock.origin == "first-use") return taker_in(lock.created_at);
    const bool local = lock.origin == "stack";
    const NamedFrame maker(lock.created_at, profile_, [&](const Frame& frame, bool) {
      return !local && wrappers_.contain(frame);
    });
    return local && !maker.is_direct() ? NamedFrame() : maker;
  }

  void name(std::size_t index) {
    Lock& lock = profile_.locks[index];
    if (is_hidden(lock)) return place_hidden(lock);
    const std::optional<Variable> variable = variable_of(lock, modules_);
    LockSite site = find_site(lock, variable, profile_);
    if (has_lasting_name(lock)) {
      if (site.function || site.file) place_at(lock, site);
      return;
    }
    lock.name = site.name.value_or("");
    place_at(lock, site);
    if (lock.group) name_parts(lock);
    if (lock.group == "pool") {
      name_pool(lock);
      site = {};
    } else if (variable) {
      if (lock.group) lock.name = name_of_array(lock, *variable);
      arrays_.add_global(index, variable, modules_);
    } else {
      name_by_code(lock);
      name_by_type(index);
      if (lock.home == "global") arrays_.add_global(index, variable, modules_);
    }
    lock.site =
        site != LockSite{lock.name, lock.function, lock.file, lock.line} ? site : LockSite();
  }

  /// It has its name already, but more may be known by now of the code that it is named after.
  void place_hidden(Lock& lock) const {
    const auto is_own = [&](std::uint32_t index) {
      return !profile_.frames[index].system && !profile_.frames[index].wrapper;
    };
    const auto own = std::ranges::find_if(lock.taken_at, is_own);
    const WaitingCode code(lock.kind, own != lock.taken_at.end() ? Stack{*own} : lock.taken_at,
                           profile_);
    if (code.caller == nullptr) return;
    place_at(lock, *code.caller);
    const std::size_t in = lock.name.find(" in ");
    if (in != std::string::npos && !lock.name.starts_with("glibc's lock") &&
        lock.name.find(" on ") > in)
      lock.name = lock.name.substr(0, in) + " in " + code.caller_name();
  }

  void name_parts(Lock& lock) {
    for (LockPart& part : lock.parts) {
      part.name = lock.home == "global" ? name_of_global(lock, part, modules_) : lock.name;
    }
  }

  static void name_pool(Lock& lock) {
    const bool atomics =
        !lock.parts.empty() && file_name(lock.parts.front().module).starts_with("libatomic");
    lock.name = atomics ? "libatomic's lock pool" : "atomic shared_ptr lock pool";
  }

  static std::string name_of_array(const Lock& lock, const Variable& variable) {
    const std::string name = without_indices(lock.parts.front().name.value_or(""));
    return name.find("[]") != std::string::npos ? name : variable.symbol + "[]";
  }

  void name_by_code(Lock& lock) {
    const NamedFrame maker = maker_of(lock);
    const NamedFrame taker = taker_of(lock);
    if (maker.frame != nullptr) place_at(lock, *maker.frame);
    if (maker.is_direct()) {
      lock.name = lock.function.value_or("");
      const bool one_of_many =
          making_calls_[lock.name].size() >= kManyMakingCalls && !is_constructor(lock.name);
      if (one_of_many && taker.frame != nullptr) lock.name = taker.describe();
    } else if (taker.is_direct() || (taker.frame != nullptr && maker.frame == nullptr)) {
      lock.name = taker.describe();
    } else if (maker.frame != nullptr) {
      lock.name = maker.describe();
      made_under_[lock.name][maker.nameless->offset].push_back(&lock);
    }
  }

  /// Where several nameless functions made locks under one that has a name, their offsets go in.
  void tell_apart() {
    for (const auto& [name, by_maker] : made_under_) {
      if (by_maker.size() == 1) continue;
      for (const auto& [offset, locks] : by_maker) {
        for (Lock* lock : locks) {
          if (lock->name == name) lock->name.insert(name.find(' '), fmt::format(" {:#x}", offset));
        }
      }
    }
  }

  void name_by_type(std::size_t index) {
    Lock& lock = profile_.locks[index];
    if (lock.parts.empty() || (lock.waiters.empty() && ++quiet_searches_ > kMaxQuietSearches))
      return;
    const std::optional<Member> member = member_of(lock, profile_, modules_);
    if (!member) return;
    if (!member->name.empty()) lock.name = member->name;
    arrays_.add_member(index, *member);
  }

  Profile& profile_;
  Modules& modules_;
  MakingWrappers wrappers_;
  ArraySearch arrays_;
  std::map<std::string, std::set<const Frame*>> making_calls_;  // that have no line, by function
  std::map<std::string, std::map<std::uint64_t, std::vector<Lock*>>> made_under_;
  std::size_t quiet_searches_ = 0;
};

}  // namespace

std::vector<Gathering> name_locks(Profile& profile, Modules& modules) {
  mark_taking_wrappers(profile, modules);
  mark_waiting_code(profile);
  return Naming(profile, modules).name_all();
}

}  // namespace rclprof
