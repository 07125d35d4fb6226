#include "commands/apply/entry_search.hpp"

#include <pthread.h>

#include <algorithm>
#include <charconv>
#include <span>
#include <utility>

#include "profiler/collector/function_names.hpp"
#include "runtime/places.hpp"
#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using Entry = rcl::Plan::Lock;

constexpr unsigned kStranger = rcl::session::Places::kStranger;

/// Only the last component counts, since a build may be made in any directory.
bool in_file(const SourcePlace& place, const Entry& entry) {
  return place.file && printable(file_name(*place.file)) == file_name(entry.file);
}

/// How many characters two paths share at their ends. Builds in other directories share the rest.
std::size_t common_ending(std::string_view one, std::string_view other) {
  return std::mismatch(one.rbegin(), one.rend(), other.rbegin(), other.rend()).first - one.rbegin();
}

/// Keeps those that pass `test`, unless none does.
template <class T, class Test>
void prefer(std::vector<T>& items, Test test) {
  if (std::ranges::any_of(items, test))
    std::erase_if(items, [&](const T& item) { return !test(item); });
}

void extend(std::vector<Stretch>& stretches, Stretch next) {
  if (!stretches.empty() && stretches.back().range.end == next.range.start &&
      stretches.back().reached == next.reached) {
    stretches.back().range.end = next.range.end;
  } else {
    stretches.push_back(next);
  }
}

/// One of an entry's `callers`.
struct Caller {
  std::string name;  // of a function, or with an offset, of a module
  std::optional<std::uint32_t> distance;
  std::optional<std::uint32_t> offset;

  explicit Caller(const std::string& text) : name(text) {
    const std::size_t plus = text.rfind('+');
    if (plus == std::string::npos) return;
    const bool hexadecimal = text.compare(plus, 3, "+0x") == 0;
    std::uint32_t number = 0;
    const char* const first = &text[plus + (hexadecimal ? 3 : 1)];
    if (std::from_chars(first, &text[text.size()], number, hexadecimal ? 16 : 10).ec != std::errc())
      return;
    name.resize(plus);
    (hexadecimal ? offset : distance) = number;
  }

  bool is_at(const SourcePlace& place) const {
    if (distance && place.line != std::int64_t{place.function_line.value_or(0)} + *distance)
      return false;
    std::string own = short_name(place.function.value_or(""));
    if (own == name) return true;
    // GCC does not number a lambda that it has inlined.
    const std::size_t lambda = own.rfind("{lambda");
    const std::size_t end = own.find("}::", lambda);
    return end != std::string::npos && own.erase(lambda, end + 3 - lambda) == name;
  }
};

/// How many of the entry's callers have been passed after `places`, if `reached` were before.
unsigned pass_callers(const Entry& entry, unsigned reached, std::span<const SourcePlace> places) {
  for (const SourcePlace& place : places) {
    if (is_standard_library(place)) continue;
    if (reached == entry.callers.size()) return allows_more_callers(entry) ? reached : kStranger;
    if (!Caller(entry.callers[reached++]).is_at(place)) return kStranger;
  }
  return reached;
}

}  // namespace

const std::vector<SourceSearch::Code>& EntrySearch::code_of(const std::string& function) {
  const auto [known, is_new] = code_.try_emplace(function);
  if (is_new) known->second = source_.code_of_function(function);
  return known->second;
}

Sighting EntrySearch::find_variable(const Entry& entry) {
  using Global = SourceSearch::Global;
  const bool spins = rcl::kind_for(entry.algorithm) == rcl::LockKind::kSpinlock;
  std::vector<Global> found =
      source_.globals(entry.name.empty() ? "" : short_name(entry.name),
                      spins ? sizeof(pthread_spinlock_t) : sizeof(pthread_mutex_t));
  const auto same_file = [&](const Global& one) { return in_file(one.declared_at, entry); };
  const auto same_line = [&](const Global& one) { return one.declared_at.line == entry.line; };
  // With a function, the position is that of the init call, which may be in another file.
  const bool initialised = !entry.function.empty();
  std::erase_if(found, [&](const Global& one) {
    if (entry.name.empty()) return !same_file(one) || !same_line(one);
    return !initialised && !entry.file.empty() && one.declared_at.file && !same_file(one);
  });
  prefer(found, same_file);
  const auto likeness = [&](const Global& one) {
    const std::string path = '/' + one.declared_at.file.value_or("");
    const std::string_view shared =
        std::string_view(path).substr(path.size() - common_ending(path, '/' + entry.file));
    return std::ranges::count(shared, '/');
  };
  if (!found.empty()) {
    const auto best = likeness(std::ranges::max(found, {}, likeness));
    prefer(found, [&](const Global& one) { return likeness(one) == best; });
  }
  if (!initialised) prefer(found, same_line);
  if (found.size() != 1) return {found.size()};
  // Without types, a lock further into the symbol has "+0x" in its name, unless one call made all.
  AddressRange range = found.front().range;
  const bool is_single = !initialised && !entry.span;
  if (!found.front().typed && is_single) range.end = range.start + 1;
  // The one mutex that had this name may have become a structure or an array of them.
  const std::size_t room = (range.end - range.start) / sizeof(pthread_mutex_t);
  if (entry.id != 0 && is_single && room > 1) return {room};
  return {1, true, {{range}}, initialised || !same_file(found.front())};
}

Sighting EntrySearch::find_call(const Entry& entry) {
  const std::string& function = entry.function.empty() ? entry.name : entry.function;
  const auto fits = [&](const SourcePlace& place) {
    const std::string own = place.function.value_or("");
    const std::int64_t shift = entry.function_line != 0 && place.function_line
                                   ? std::int64_t{*place.function_line} - entry.function_line
                                   : 0;
    return (function.empty() || printable(own) == function || short_name(own) == function) &&
           (entry.file.empty() || in_file(place, entry)) &&
           (entry.line == 0 || place.line == entry.line + shift);
  };
  // Overloads, and static functions of one name, differ in where they begin.
  std::map<std::pair<std::string, int>, std::vector<Stretch>> by_function;
  std::vector<SourceSearch::Code> of_file;
  if (function.empty()) of_file = source_.code_of_file(entry.file);
  for (const auto& [range, places] :
       function.empty() ? std::as_const(of_file) : code_of(function)) {
    const auto maker = std::ranges::find_if(places, [](const SourcePlace& place) {
      return !is_standard_library(place) && !only_wraps_a_lock(place.function.value_or(""));
    });
    if (maker == places.end() || !fits(*maker)) continue;
    extend(by_function[{std::string(file_name(maker->file.value_or(""))),
                        maker->function_line.value_or(0)}],
           {range, pass_callers(entry, 0, {maker + 1, places.end()})});
  }
  std::vector<decltype(by_function)::const_iterator> found;
  for (auto each = by_function.cbegin(); each != by_function.cend(); ++each) found.push_back(each);
  prefer(found, [&](auto each) { return each->first.second == entry.function_line; });
  if (found.size() != 1) return {found.size()};
  return {1, false, found.front()->second};
}

Sighting EntrySearch::find(const Entry& entry) {
  const bool by_position = !entry.file.empty() && entry.line != 0;
  if (!entry.function.empty()) {
    // A lock is named after its variable if it has one. If that is gone, so is the lock.
    const bool named_after_call =
        entry.name.empty() || short_name(entry.name) == short_name(entry.function);
    return named_after_call ? find_call(entry) : find_variable(entry);
  }
  if (entry.name.empty() && !by_position) return {};
  const Sighting variable = find_variable(entry);
  return variable.meanings != 0 ? variable : find_call(entry);
}

std::vector<Stretch> EntrySearch::find_caller(const Entry& entry, unsigned index) {
  const Caller caller(entry.callers[index]);
  std::vector<Stretch> stretches;
  if (caller.offset) {
    const std::uint64_t offset = *caller.offset;
    if (caller.name == profiled_as_) stretches.push_back({{offset, offset + 1}, index + 1});
    return stretches;
  }
  for (const auto& [range, places] : code_of(caller.name)) {
    const unsigned reached = pass_callers(entry, index, places);
    if (reached > index && reached != kStranger) extend(stretches, {range, reached});
  }
  return stretches;
}

}  // namespace rclprof
