#include "profiler/collector/arrays.hpp"

#include <fmt/format.h>
#include <pthread.h>

#include <numeric>
#include <set>

#include <algorithm>
#include "in_target/identity/hash.hpp"
#include "profiler/collector/wrappers.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

/// Fewer are shown one by one, as settle_ids() leaves them on the heap.
constexpr std::size_t kLeastElements = 4;

bool can_be_element(const Lock& lock) { return !lock.group && lock.parts.size() == 1; }

std::optional<AddressRange> variable_around(std::uint64_t offset, ModuleFile& module) {
  if (const DebugInfo::Symbol* symbol = module.info.symbol_at(offset))
    return AddressRange{symbol->start, symbol->start + symbol->size};
  return module.system ? std::nullopt : module.nameless_variables.around(offset);
}

}  // namespace

void ArraySearch::add_global(std::size_t index, const std::optional<Variable>& variable,
                             Modules& modules) {
  const Lock& lock = profile_.locks[index];
  ModuleFile* module = can_be_element(lock) ? modules.find(lock.parts.front().module) : nullptr;
  if (module == nullptr || (!variable && lock.origin != "global")) return;
  const std::optional<AddressRange> bounds = variable_around(lock.parts.front().offset, *module);
  if (!bounds) return;
  const std::uint64_t size = bounds->end - bounds->start;
  const bool typed = variable && variable->declared_at.line;
  if (typed ? variable->path.find('[') == std::string::npos
            : size < kLeastElements * sizeof(pthread_mutex_t))
    return;
  if (lock.origin == "global") globals_[{lock.kind, module->path, *bounds}].push_back(index);
  const std::string name =
      variable ? variable->symbol + (typed ? without_indices(variable->path) : "[]") : "";
  const std::string place =
      fmt::format("{} {} {}", lock.kind, file_name(module->path), bounds->start);
  Candidate& candidate = candidates_[place + " " + name];
  candidate.place = place;
  candidate.name = variable ? name : lock.name;
  candidate.untyped_size = typed ? 0 : size;
  candidate.members.push_back(index);
}

void ArraySearch::add_member(std::size_t index, const Member& member) {
  const Lock& lock = profile_.locks[index];
  // Initialised elements either share their call and so their id, or were each made for a purpose.
  if (!member.in_array || !can_be_element(lock) || lock.origin == "init") return;
  const LockPart& part = lock.parts.front();
  std::string key =
      fmt::format("{} {} {} {}", lock.kind, lock.origin, lock.name, part.offset - member.skipped);
  // Where the owner of a local is in its body depends on who locks first.
  const Frame& innermost = profile_.frames[lock.created_at.front()];
  for (const std::uint32_t at : lock.created_at) {
    const Frame& frame = profile_.frames[at];
    const bool moves = lock.origin == "stack" && frame.offset == innermost.offset;
    if (!moves && !frame.system)
      key += fmt::format(" {}+{}", file_name(frame.module), frame.offset);
  }
  Candidate& candidate = candidates_[key];
  candidate.name = lock.name;
  candidate.members.push_back(index);
}

bool ArraySearch::is_evenly_filled(const Candidate& candidate) const {
  const auto offset = [&](std::size_t index) { return profile_.locks[index].parts.front().offset; };
  const std::uint64_t first = offset(candidate.members.front());
  std::uint64_t stride = 0;
  for (const std::size_t index : candidate.members) {
    stride = std::gcd(stride, std::max(offset(index), first) - std::min(offset(index), first));
  }
  return stride >= sizeof(pthread_mutex_t) &&
         candidate.untyped_size / stride < 2 * candidate.members.size();
}

/// An array may also be a table of locks for different purposes, which different code then takes.
std::size_t ArraySearch::count_takers(const std::vector<std::size_t>& members) const {
  std::set<std::pair<std::string, std::uint64_t>> takers;
  for (const std::size_t index : members) {
    for (const std::uint32_t at : profile_.locks[index].taken_at) {
      const Frame& frame = profile_.frames[at];
      if (frame.system || takes_for_others(frame)) continue;
      takers.emplace(frame.function.value_or(""), frame.function ? 0 : frame.offset);
      break;
    }
  }
  return takers.size();
}

void ArraySearch::mark_bounds() {
  for (const auto& [key, members] : globals_) {
    if (count_takers(members) > std::max<std::size_t>(members.size() / 2, 1)) continue;
    const auto& bounds = std::get<AddressRange>(key);
    for (const std::size_t index : members) {
      profile_.locks[index].block_offset = bounds.start;
      profile_.locks[index].block_size = bounds.end - bounds.start;
    }
  }
}

std::vector<Gathering> ArraySearch::gatherings() const {
  std::multiset<std::string> places;
  for (const auto& [key, candidate] : candidates_) places.insert(candidate.place);
  std::vector<Gathering> found;
  for (const auto& [key, candidate] : candidates_) {
    // Whoever asked `run --lock` for one element wants to see it apart.
    const auto in_focus = [&](std::size_t index) {
      return profile_.locks[index].id == profile_.focus;
    };
    if (std::ranges::any_of(candidate.members, in_focus)) continue;
    const std::size_t takers = count_takers(candidate.members);
    if (candidate.members.size() < kLeastElements || 2 * takers > candidate.members.size() ||
        (candidate.untyped_size != 0 && takers != 1 && !is_evenly_filled(candidate))) {
      continue;
    }
    // Where it can be, the id is the same with symbols and without.
    const bool is_alone = !candidate.place.empty() && places.count(candidate.place) == 1;
    const std::string& text = is_alone ? candidate.place : key;
    const std::uint64_t id = rcl::hash_bytes(text.data(), text.size()) & ~std::uint64_t{1};
    found.push_back({id, "array", candidate.name, candidate.members});
  }
  return found;
}

}  // namespace rclprof
