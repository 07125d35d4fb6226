#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace rclprof::tuner {

/// A number that a program prints.
class Metric {
 public:
  /// `pattern` is an ECMAScript regular expression. Throws Error.
  Metric(const std::string& pattern, bool higher_is_better);

  /// The first number in the last match, or in its first group if it has one. Absent unless that
  /// is positive. A match lies within one line, and within its first 2000 bytes.
  std::optional<double> find_in(std::string_view output) const;

  /// Turns a value into a cost, of which less is better, and back.
  double flip(double number) const { return higher_is_better_ ? 1 / number : number; }
  bool higher_is_better() const { return higher_is_better_; }

 private:
  struct Pattern;
  std::shared_ptr<const Pattern> pattern_;
  bool higher_is_better_;
};

}  // namespace rclprof::tuner
