#include "runtime/plan/choice.hpp"

#include <algorithm>
#include <charconv>

#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rcl {
namespace {

using rclprof::Error;

std::string quoted(std::string_view text) {
  return "\"" + rclprof::printable(text.substr(0, 40)) + "\"";
}

template <class Names>
std::string listed(const Names& names) {
  std::string list;
  for (const char* name : names) {
    if (name != nullptr) list.append(list.empty() ? "" : ", ").append(name);
  }
  return list;
}

/// The size of `names` if it is not among them.
template <class Names>
std::size_t position(const Names& names, std::string_view name) {
  const auto found = std::ranges::find_if(names, [wanted = rclprof::lower_case(name)](auto* known) {
    return known != nullptr && wanted == known;
  });
  return static_cast<std::size_t>(found - std::begin(names));
}

const char* plural_of(LockKind kind) {
  constexpr const char* kPlurals[] = {"mutexes", "reader-writer locks", "spinlocks",
                                      "glibc's own locks"};
  return kPlurals[static_cast<std::size_t>(kind)];
}

/// Removes and returns what comes before the first `separator`.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view part = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), part.size() + 1));
  return part;
}

}  // namespace

Algorithm parse_algorithm(std::string_view name, std::optional<LockKind> kind) {
  std::array<const char*, kAlgorithmNames.size()> suitable{};
  for (std::size_t index = 0; index < suitable.size(); ++index) {
    if (!kind || suits(static_cast<Algorithm>(index), *kind))
      suitable[index] = kAlgorithmNames[index];
  }
  const std::size_t index = position(kAlgorithmNames, name);
  const std::string valid = "The algorithms are " + listed(suitable) + ".";
  if (index == kAlgorithmNames.size())
    throw Error("unknown algorithm " + quoted(name) + ". " + valid);
  const auto algorithm = static_cast<Algorithm>(index);
  if (!kind || suits(algorithm, *kind)) return algorithm;
  throw Error(std::string(name_of(algorithm)) + " is for " + plural_of(kind_for(algorithm)) +
              ", and not for " + plural_of(*kind) + ". " + valid);
}

std::optional<GlibcLock> parse_glibc_lock(std::string_view name) {
  const std::size_t index = position(kGlibcLockNames, name);
  if (index < kGlibcLockNames.size()) return static_cast<GlibcLock>(index);
  if (rclprof::lower_case(name) == "all") return std::nullopt;
  throw Error("glibc has no lock " + quoted(name) + ". Its locks are " + listed(kGlibcLockNames) +
              ", and all stands for every one.");
}

Parameter parse_parameter(Algorithm algorithm, std::string_view name) {
  std::array<const char*, kAllParameters.size()> taken{};
  for (const Parameter parameter : kAllParameters) {
    if (!describe(algorithm).takes(parameter)) continue;
    taken[static_cast<std::size_t>(parameter)] = info_of(parameter).name;
  }
  if (const std::size_t index = position(taken, name); index < taken.size()) {
    return kAllParameters[index];
  }
  const std::string list = listed(taken);
  throw Error(std::string(name_of(algorithm)) + " has no parameter " + quoted(name) +
              (list.empty() ? ", nor any other." : ". Its parameters are " + list + "."));
}

std::uint32_t parse_value(Parameter parameter, std::string_view text) {
  const ParameterInfo& info = info_of(parameter);
  const std::string problem = "`" + std::string(info.name) + "` cannot be " + quoted(text) + ". ";
  if (info.takes_words()) {
    const std::size_t index = position(info.words, text);
    if (index < std::size(info.words)) return static_cast<std::uint32_t>(index);
    throw Error(problem + "Its values are " + listed(info.words) + ".");
  }
  std::uint32_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc() && end == text.data() + text.size() && value >= info.least &&
      value <= info.most) {
    return value;
  }
  throw Error(problem + "It is a whole number from " + std::to_string(info.least) + " to " +
              std::to_string(info.most) + ".");
}

std::string format_value(Parameter parameter, std::uint32_t value) {
  const ParameterInfo& info = info_of(parameter);
  return info.takes_words() ? info.words[value] : std::to_string(value);
}

AlgorithmChoice parse_choice(std::string_view text, std::optional<LockKind> kind) {
  AlgorithmChoice choice{parse_algorithm(take_until(text, ':'), kind)};
  while (!text.empty()) {
    std::string_view setting = take_until(text, ':');
    const Parameter parameter = parse_parameter(choice.algorithm, take_until(setting, '='));
    if (choice.parameters.has(parameter)) {
      throw Error("`" + std::string(info_of(parameter).name) + "` is given twice.");
    }
    choice.parameters.set(parameter, parse_value(parameter, setting));
  }
  return choice;
}

std::string format_choice(const AlgorithmChoice& choice) {
  std::string text = name_of(choice.algorithm);
  for (const Parameter parameter : kAllParameters) {
    if (!choice.parameters.has(parameter)) continue;
    text.append(":").append(info_of(parameter).name).append("=");
    text += format_value(parameter, choice.parameters[parameter]);
  }
  return text;
}

}  // namespace rcl
