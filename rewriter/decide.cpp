#include "rewriter/decide.hpp"

#include <algorithm>

#include "support/text/text.hpp"

namespace rclprof::rewriter {
namespace {

using Locks = std::vector<Lock*>;

std::string_view base_name(std::string_view path) { return path.substr(path.rfind('/') + 1); }

std::string brief(Place place) {
  return std::string(base_name(place.source->path)) + ":" + std::to_string(place.line());
}

/// Without subscripts, template arguments and parameters, which profiles and sources spell apart.
std::string plain_name(std::string_view name) {
  std::string plain;
  int depth = 0;
  for (const char c : name) {
    depth += c == '[' || c == '<' || c == '(' ? 1 : 0;
    if (depth == 0) plain += c;
    depth -= depth > 0 && (c == ']' || c == '>' || c == ')') ? 1 : 0;
  }
  return plain;
}

template <class Test>
bool any_site(const Lock& lock, const Test& test) {
  const auto passes = [&](const auto& site) { return test(site.first, site.second); };
  // What holds a lock does not make it, if a call initialises it.
  return std::any_of(lock.made_at.begin(), lock.made_at.end(), passes) ||
         (!lock.has_init_call && std::any_of(lock.held_at.begin(), lock.held_at.end(), passes));
}

bool is_made_by(const Lock& lock, const std::string& function) {
  return !function.empty() && any_site(lock, [&](Place, const std::string& maker) {
    return plain_name(maker) == function;
  });
}

/// A constructor makes the members of its class.
bool is_member_of(const Lock& lock, const std::string& constructor) {
  const std::string owner = constructor.substr(0, constructor.rfind("::"));
  return constructor.ends_with("::" + owner.substr(owner.rfind(':') + 1)) &&
         lock.name == owner + "::" + lock.word;
}

/// What an entry says must all agree, except that lines drift and trees are moved: a line and a
/// directory only choose among several.
Locks candidates_for(Program& program, const rcl::Plan::Lock& entry) {
  const std::string name = plain_name(entry.name);
  const std::string function = plain_name(entry.function);
  const auto in_file = [&](Place place) {
    return entry.file.empty() || base_name(place.source->path) == base_name(entry.file);
  };
  const auto on_line = [&](Place place, const std::string&) {
    return in_file(place) && place.line() == entry.line;
  };
  Locks found;
  if (name.empty() && function.empty() && (entry.file.empty() || entry.line == 0)) return found;
  for (auto& [key, lock] : program.locks) {
    if (is_condition(lock.kind) || lock.uses.empty() || (lock.is_pointer && !lock.has_init_call))
      continue;
    const auto made_by = [&lock = lock](const std::string& maker) {
      return is_made_by(lock, maker) || is_member_of(lock, maker);
    };
    const bool named = name.empty()
                           ? !function.empty() || any_site(lock, on_line)
                           : (name != function && lock.aliases.contains(name)) || made_by(name);
    const bool placed =
        entry.file.empty() || is_member_of(lock, function) ||
        any_site(lock, [&](Place place, const std::string&) { return in_file(place); });
    if (named && placed && (function.empty() || made_by(function))) found.push_back(&lock);
  }
  const auto narrow = [&](const auto& test) {
    Locks fewer = found;
    std::erase_if(fewer, [&](const Lock* lock) { return !any_site(*lock, test); });
    if (!fewer.empty()) found = fewer;
  };
  narrow([&](Place place, const std::string&) {
    return !entry.file.empty() && place.source->path.ends_with(entry.file);
  });
  narrow(on_line);
  return found;
}

/// Without this, a second run could take another lock of the same function for the entry's.
bool is_converted_already(const Program& program, const rcl::Plan::Lock& entry) {
  const std::string id = "0x" + format_id(entry.id);
  const std::string name = "\"" + entry.name + "\"";
  for (const auto& [path, source] : program.sources) {
    if (source.text().find("<rcl/") == std::string::npos) continue;
    for (std::size_t index = 0; index < source.size(); ++index) {
      if (entry.id != 0 ? source.word(index) == id
                        : source.word(index) == name && source.word(index - 2) == "0") {
        return true;
      }
    }
  }
  return false;
}

void refuse_unseen_uses(Program& program) {
  std::multimap<std::string_view, Lock*> by_word;
  std::set<Place> seen;
  for (auto& [key, lock] : program.locks) {
    by_word.emplace(lock.word, &lock);
    seen.insert(lock.uses.begin(), lock.uses.end());
  }
  for (const Place& place : program.unseen) {
    const Source& source = *place.source;
    const std::size_t index = source.index_at(place.offset);
    if (seen.contains(place) || source.word(index + 1) == "(" || source.word(index - 2) == "std") {
      continue;
    }
    for (auto [each, end] = by_word.equal_range(source.word(index)); each != end; ++each) {
      Lock& lock = *each->second;
      if (lock.is_private && lock.place.source != &source) continue;
      lock.reasons.emplace(place,
                           "its name occurs in a skipped #if block, or depends on a template");
    }
  }
}

/// `start`, and then every body that its calls may lead to.
struct Reach {
  Reach(const Program& program, const Effects& start) : all{&start} {
    std::set<std::string> seen;
    for (std::size_t next = 0; next < all.size(); ++next) {
      for (const std::string& callee : all[next]->calls) {
        if (!seen.insert(callee).second) continue;
        const auto found = program.functions.find(callee);
        if (found != program.functions.end()) all.push_back(&found->second);
        leaves_sight =
            leaves_sight || (found == program.functions.end() && callee.starts_with("c:"));
      }
    }
  }

  std::vector<const Effects*> all;
  bool leaves_sight = false;  // into a function whose body is not known
};

void judge_section(Program& program, Place place, Section& section) {
  Reasons& reasons = program.locks[section.key].reasons;
  const Reach reach(program, section.effects);
  section.carries_errno = reach.leaves_sight && program.reads_errno;
  for (const Effects* effects : reach.all) {
    if (!effects->ties.empty()) {
      const auto& [where, tie] = *effects->ties.begin();
      const bool own = effects == &section.effects;
      const std::string via = own ? "" : "reaches " + brief(where) + ", which ";
      reasons.emplace(own ? where : place, "the section " + (via + tie));
      return;
    }
    if (program.cancels_threads && (reach.leaves_sight || effects->waits)) {
      reasons.emplace(place, "the program cancels threads, and that may happen in the section");
    }
    for (const Key& key : effects->locks) {
      const Lock* other = key.empty() ? nullptr : &program.locks[key];
      const bool unknown = other == nullptr || other->is_pointer;
      if (key == section.key || !(unknown ? program.has_special_mutexes : other->owner_matters))
        continue;
      reasons.emplace(place, "the section uses " + (other == nullptr ? "a mutex" : other->name) +
                                 ", for which the owning thread may matter");
    }
  }
}

void refuse_locks_of_the_allocator(Program& program) {
  const Effects allocation{.calls = {kAllocator}};
  const Reach reach(program, allocation);
  for (const Effects* effects : reach.all) {
    for (const Key& key : effects->locks) {
      if (key.empty()) continue;
      Lock& lock = program.locks[key];
      lock.reasons.emplace(*lock.uses.begin(), "the allocator takes it, and librcl allocates");
    }
  }
}

}  // namespace

std::vector<std::string> match_plan(Program& program, const rcl::Plan& plan) {
  std::vector<std::string> problems;
  for (const rcl::Plan::Lock& entry : plan.locks) {
    std::string label = "plan entry" + (entry.id != 0 ? " " + format_id(entry.id) : "");
    if (!entry.name.empty()) label += " (" + entry.name + ")";
    if (is_converted_already(program, entry)) {
      problems.push_back(label + " is converted already.");
      continue;
    }
    const Locks found = candidates_for(program, entry);
    if (found.empty()) {
      problems.push_back(
          label + " matches no lock in the sources by `name`, `function`, `file` and `line`.");
    } else if (found.size() > 1) {
      label += " matches several locks, so none is converted for it:";
      for (const Lock* lock : found) {
        label += " " + lock->name + " (" + brief(*lock->uses.begin()) + "),";
      }
      label.back() = '.';
      problems.push_back(label + " Give its `file` and `line`.");
    } else {
      std::vector<Identity>& identities = found[0]->identities;
      const bool has_own_call =
          found[0]->has_init_call && entry.line != 0 &&
          std::none_of(identities.begin(), identities.end(),
                       [&](const Identity& other) { return other.line == entry.line; });
      if (identities.empty() || has_own_call) {
        identities.push_back(
            {entry.id, entry.name.empty() ? found[0]->name : entry.name, entry.line});
      } else {
        problems.push_back(label +
                           " has the same source as an earlier entry, which will decide for both.");
      }
    }
  }
  return problems;
}

void judge(Program& program) {
  refuse_unseen_uses(program);
  refuse_locks_of_the_allocator(program);
  for (auto& [key, lock] : program.locks) {
    if (lock.uses.empty()) continue;
    if (lock.is_pointer && !lock.has_target && lock.reasons.empty()) {
      lock.reasons.emplace(*lock.uses.begin(), "it may point to a lock that is not known");
    }
    if (!lock.defined)
      lock.reasons.emplace(*lock.uses.begin(), "it is defined outside the sources");
    if (lock.starts_struct && lock.kind == Kind::kMutex && program.cast_to_lock.source != nullptr) {
      lock.reasons.emplace(program.cast_to_lock,
                           "it starts its struct, and this cast may reach it");
    }
  }
  for (auto& [place, section] : program.sections) judge_section(program, place, section);
  share_reasons(program);
}

std::set<Key> group_of(const Program& program, const Key& key) {
  std::set<Key> group{key};
  for (std::vector<Key> pending{key}; !pending.empty();) {
    const Lock& lock = program.locks.at(pending.back());
    pending.pop_back();
    for (const Key& partner : lock.partners) {
      if (group.insert(partner).second) pending.push_back(partner);
    }
  }
  return group;
}

void share_reasons(Program& program) {
  std::map<Key, Reasons> inherited;
  for (const auto& [key, lock] : program.locks) {
    if (lock.reasons.empty()) continue;
    const auto& [place, reason] = *lock.reasons.begin();
    for (const Key& other : group_of(program, key)) {
      if (!program.locks.at(other).reasons.empty()) continue;
      inherited[other].emplace(place, "it goes with " + lock.name + ": " + reason);
    }
  }
  for (const auto& [key, reasons] : inherited) program.locks[key].reasons = reasons;
}

}  // namespace rclprof::rewriter
