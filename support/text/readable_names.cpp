#include "support/text/readable_names.hpp"

#include <algorithm>
#include <array>

#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr auto kNowhere = std::string_view::npos;
constexpr std::string_view kTuple = "std::tuple<";

/// Puts `by` in place of each `open`, and of what follows it up to and with `close`.
std::string replaced(std::string_view text, std::string_view open, std::string_view close,
                     std::string_view by) {
  std::string result;
  for (std::size_t at = 0; (at = text.find(open)) != kNowhere;) {
    const std::size_t end = text.find(close, at + open.size());
    if (end == kNowhere) break;
    result.append(text.substr(0, at)).append(by);
    text.remove_prefix(end + close.size());
  }
  return result.append(text);
}

/// Removes the first of a list of template arguments.
std::string_view take_argument(std::string_view& list) {
  std::size_t end = 0;
  for (int depth = 0; end < list.size(); ++end) {
    const char c = list[end];
    if (depth == 0 && (c == ',' || c == '>')) break;
    depth += c == '<' || c == '(' ? 1 : c == '>' || c == ')' ? -1 : 0;
  }
  const std::string_view argument = list.substr(0, end);
  list.remove_prefix(std::min(list.size(), list.find_first_not_of(", ", end)));
  return argument.substr(0, argument.find_last_not_of(' ') + 1);
}

}  // namespace

std::string readable_name(std::string_view name) {
  std::string text = bare_name(name);
  if (text.find_first_of(":[") == kNowhere) return printable(text);
  text = replaced(text, "[abi:", "]", "");
  text = replaced(text, "std::__cxx11::", "", "std::");
  text = replaced(text, "std::__1::", "", "std::");
  // Clang numbers lambdas through the whole file, so its number tells a reader nothing.
  text = replaced(text + "::", "::$_", "::", "::{lambda}::");
  text.resize(text.size() - 2);
  text = replaced(text, "}::operator()", "", "}");
  // GCC's debug information gives an inlined lambda no name, but only a lambda can be in these.
  for (const std::string function : {"main", "operator()", "}"}) {
    const std::string call = function + "::operator()";
    if (function == "main" && !text.starts_with(call)) continue;
    const std::string lambda = function + "::{lambda}";
    text = replaced(text, call, "", lambda);
  }
  return printable(text);
}

bool is_end_of_name(std::string_view wanted, std::string_view name) {
  std::string rest = readable_name(name);
  if (wanted.empty() || !rest.ends_with(wanted)) return false;
  rest.resize(rest.size() - wanted.size());
  return rest.empty() || rest.ends_with("::") || rest.ends_with(' ');
}

std::optional<std::string_view> callee_of(std::string_view name) {
  struct Entry {
    std::string_view start;
    int argument;
  };
  constexpr std::array kEntries = {
      Entry{"std::thread::_State_impl<std::thread::_Invoker<std::tuple<", 0},
      Entry{"std::_Function_handler<", 1}, Entry{"std::__1::__thread_proxy<std::__1::tuple<", 1},
      Entry{"std::__1::__function::__func<", 0}};
  for (const Entry& entry : kEntries) {
    if (!name.starts_with(entry.start)) continue;
    std::string_view list = name.substr(entry.start.size());
    for (int skipped = 0; skipped < entry.argument; ++skipped) take_argument(list);
    std::string_view callee = take_argument(list);
    const std::size_t task = callee.find(kTuple);
    if (callee.starts_with("std::__future_base::_Task_setter<") && task != kNowhere) {
      list = callee.substr(task + kTuple.size());
      callee = take_argument(list);
    }
    // A function that is called through a pointer has a frame of its own.
    if (callee.empty() || callee.starts_with("std::") || callee.find("*)(") != kNowhere) break;
    return callee;
  }
  return std::nullopt;
}

}  // namespace rclprof
