#include <fmt/format.h>

#include "cli/help.hpp"
#include "cli/manual/parts.hpp"

namespace rclprof::cli {
namespace {

/// Text that stays as typed, so that it can be searched for and pasted into a shell.
std::string roff(std::string text) {
  for (const auto& [from, to] : {std::pair{"\\", "\\e"},
                                 {"-", "\\-"},
                                 {"'", "\\(aq"},
                                 {"\"", "\\(dq"},
                                 {"`", "\\(ga"},
                                 {"~", "\\(ti"},
                                 {"^", "\\(ha"}}) {
    text = replace_all(text, from, to);
  }
  return text.starts_with('.') ? "\\&" + text : text;
}

std::string usage(const Verb& verb) {
  const std::string rest = synopsis(verb);
  return fmt::format("\\fBrclprof {}\\fR{}{}\n", verb.name, rest.empty() ? "" : " ", roff(rest));
}

std::string term(const Option& option) {
  std::string value = "\\fI" + roff(option.value) + "\\fR";
  if (option.is_positional()) return value;
  return "\\fB" + replace_all(roff(option.names), ",", "\\fR, \\fB") + "\\fR" +
         (option.value.empty() ? "" : " " + value);
}

}  // namespace

std::string man_synopsis(const Verbs& verbs) {
  std::string text;
  for (const Verb& verb : verbs) text += usage(verb) + ".br\n";
  return text;
}

std::string man_commands(const Verbs& verbs) {
  std::string text;
  for (const Verb& verb : verbs) {
    text += fmt::format(".SS {}\n{}.PP\n{}.\n", verb.name, usage(verb), roff(verb.summary));
    for (const Option& option : verb.options) {
      text += fmt::format(".TP\n{}\n{}.\n", term(option), roff(description(option)));
    }
    text += ".PP\n.EX\n";
    for (const std::string& line : lines_of(verb.example)) text += "$ " + roff(line) + "\n";
    text += ".EE\n";
  }
  return text;
}

}  // namespace rclprof::cli
