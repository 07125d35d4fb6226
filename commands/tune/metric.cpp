#include "commands/tune/metric.hpp"

#include <regex>

#include "support/error.hpp"

namespace rclprof::tuner {
namespace {

// std::regex recurses for each character, both of a pattern and of a match.
constexpr std::size_t kMaxPatternBytes = 500;
constexpr std::size_t kMaxLineBytes = 2000;

/// Commas may part thousands, or else stand for the decimal point.
std::optional<double> first_number(const std::string& text) {
  static const std::regex number(
      R"(-?(?:([1-9]\d{0,2}(?:,\d{3})+(?!\d)(?:\.\d+)?)|\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?)");
  std::smatch match;
  if (!std::regex_search(text, match, number)) return std::nullopt;
  std::string digits = match.str();
  if (match[1].matched) std::erase(digits, ',');
  std::replace(digits.begin(), digits.end(), ',', '.');
  const double value = std::strtod(digits.c_str(), nullptr);
  return value > 1e-100 && value < 1e100 ? std::optional(value) : std::nullopt;
}

}  // namespace

struct Metric::Pattern {
  std::regex regex;
};

Metric::Metric(const std::string& pattern, bool higher_is_better)
    : higher_is_better_(higher_is_better) {
  if (pattern.empty() || pattern.size() > kMaxPatternBytes) {
    throw Error("--metric needs a regular expression of 1 to " + std::to_string(kMaxPatternBytes) +
                " bytes.");
  }
  try {
    pattern_ = std::make_shared<const Pattern>(Pattern{std::regex(pattern)});
  } catch (const std::regex_error& error) {
    throw Error("--metric \"" + pattern + "\" is not a regular expression (" + error.what() + ").");
  }
}

std::optional<double> Metric::find_in(std::string_view output) const {
  while (!output.empty()) {
    const std::size_t start = output.find_last_of("\r\n") + 1;
    const std::string line(output.substr(start, kMaxLineBytes));
    output = output.substr(0, start > 0 ? start - 1 : 0);
    std::optional<std::string> last;
    for (std::sregex_iterator match(line.begin(), line.end(), pattern_->regex), end; match != end;
         ++match) {
      if (match->length() > 0) last = match->str(match->size() > 1 ? 1 : 0);
    }
    if (last) return first_number(*last);
  }
  return std::nullopt;
}

}  // namespace rclprof::tuner
