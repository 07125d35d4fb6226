#include "support/text/names.hpp"

#include <algorithm>

#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// The length of the start of `rest` whose brackets are part of a name, given what came `before`.
std::size_t literal_length(std::string_view before, std::string_view rest) {
  constexpr std::string_view kAnonymous = "(anonymous namespace)";
  if (rest.starts_with(kAnonymous)) return kAnonymous.size();
  if (!before.ends_with("operator")) return 0;
  return rest.starts_with("()") ? 2 : std::min(rest.size(), rest.find_first_not_of("<>=-"));
}

}  // namespace

std::string bare_name(std::string_view name) {
  std::string kept;
  int depth = 0;
  for (std::string_view rest = name; !rest.empty();) {
    const std::size_t literal = depth == 0 ? literal_length(kept, rest) : 0;
    const char c = rest.front();
    if (literal > 0) {
      if (rest.substr(literal).starts_with("::") && literal > 2) {
        rest.remove_prefix(2);  // An anonymous namespace tells nothing.
      } else {
        kept += rest.substr(0, literal);
      }
    } else if (c == '(' || c == '<') {
      ++depth;
    } else if ((c == ')' || c == '>') && depth > 0) {
      --depth;
      if (depth == 0 && rest.substr(1).starts_with(" const")) rest.remove_prefix(6);
    } else if (depth == 0) {
      kept += c;
    }
    rest.remove_prefix(std::max<std::size_t>(literal, 1));
  }
  return depth == 0 && !kept.empty() ? kept : std::string(name);
}

std::string short_name(std::string_view name) {
  return fit(printable(bare_name(name)), kMaxNameWidth, rough_width);
}

}  // namespace rclprof
