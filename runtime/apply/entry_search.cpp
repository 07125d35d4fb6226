#include "runtime/apply/entry_search.hpp"

#include <algorithm>
#include <charconv>

#include "profiler/collector/function_names.hpp"
#include "support/names.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

using Entry = rcl::Plan::Lock;

/// Only the last component counts, since a build may be made in any directory.
bool in_file(const SourcePlace& place, const Entry& entry) {
  return place.file && printable(file_name(*place.file)) == file_name(entry.file);
}

/// Keeps those that pass `test`, unless none does.
template <class T, class Test>
void prefer(std::vector<T>& items, Test test) {
  if (std::ranges::any_of(items, test))
    std::erase_if(items, [&](const T& item) { return !test(item); });
}

void extend(std::vector<AddressRange>& ranges, AddressRange next) {
  if (!ranges.empty() && ranges.back().end == next.start) {
    ranges.back().end = next.end;
  } else {
    ranges.push_back(next);
  }
}

Sighting find_variable(SourceSearch& search, const Entry& entry) {
  using Global = SourceSearch::Global;
  std::vector<Global> found = search.globals(entry.name.empty() ? "" : short_name(entry.name));
  const auto same_file = [&](const Global& one) { return in_file(one.declared_at, entry); };
  const auto same_line = [&](const Global& one) { return one.declared_at.line == entry.line; };
  // With a function, the position is that of the init call, which may be in another file.
  const bool initialised = !entry.function.empty();
  std::erase_if(found, [&](const Global& one) {
    if (entry.name.empty()) return !same_file(one) || !same_line(one);
    return !initialised && !entry.file.empty() && one.declared_at.file && !same_file(one);
  });
  prefer(found, same_file);
  prefer(found, [&](const Global& one) { return one.declared_at.file == entry.file; });
  if (!initialised) prefer(found, same_line);
  if (found.size() != 1) return {found.size()};
  // Without types, a lock further into the symbol has "+0x" in its name, unless one call made all.
  AddressRange range = found.front().range;
  if (!found.front().typed && !initialised) range.end = range.start + 1;
  return {1, true, {range}};
}

Sighting find_call(SourceSearch& search, const Entry& entry) {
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
  std::map<std::pair<std::string, int>, std::vector<AddressRange>> by_function;
  for (const auto& [range, places] :
       function.empty() ? search.code_of_file(entry.file) : search.code_of_function(function)) {
    const auto maker = std::ranges::find_if(places, [](const SourcePlace& place) {
      return !is_standard_library(place) && !only_wraps_a_lock(place.function.value_or(""));
    });
    if (maker == places.end() || !fits(*maker)) continue;
    extend(by_function[{std::string(file_name(maker->file.value_or(""))),
                        maker->function_line.value_or(0)}],
           range);
  }
  std::vector<decltype(by_function)::const_iterator> found;
  for (auto each = by_function.cbegin(); each != by_function.cend(); ++each) found.push_back(each);
  prefer(found, [&](auto each) { return each->first.second == entry.function_line; });
  if (found.size() != 1) return {found.size()};
  return {1, false, found.front()->second};
}

}  // namespace

Sighting find_entry(SourceSearch& search, const Entry& entry) {
  const bool by_position = !entry.file.empty() && entry.line != 0;
  if (!entry.function.empty()) {
    // A lock is named after its variable if it has one. If that is gone, so is the lock.
    const bool named_after_call =
        entry.name.empty() || short_name(entry.name) == short_name(entry.function);
    return named_after_call ? find_call(search, entry) : find_variable(search, entry);
  }
  if (entry.name.empty() && !by_position) return {};
  const Sighting variable = find_variable(search, entry);
  return variable.meanings != 0 ? variable : find_call(search, entry);
}

std::vector<AddressRange> find_caller(SourceSearch& search, const std::string& caller) {
  const std::size_t plus = std::min(caller.rfind('+'), caller.size());
  int distance = -1;
  if (plus < caller.size())
    std::from_chars(&caller[plus + 1], caller.data() + caller.size(), distance);
  const std::string function = distance < 0 ? caller : caller.substr(0, plus);
  const auto fits = [&](const SourcePlace& place) {
    return (distance < 0 ||
            place.line == std::int64_t{place.function_line.value_or(0)} + distance) &&
           short_name(place.function.value_or("")) == function;
  };
  std::vector<AddressRange> ranges;
  for (const auto& [range, places] : search.code_of_function(function)) {
    if (std::ranges::any_of(places, fits)) extend(ranges, range);
  }
  return ranges;
}

}  // namespace rclprof
