#include "cli/help.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "support/terminal/layout.hpp"

namespace rclprof::cli {
namespace {

using Entries = std::vector<std::pair<std::string, std::string>>;

constexpr const char* kExample =
    "rclprof run -- ./app              # profile it, into rclprof.db\n"
    "rclprof report --plan plan.toml   # which locks matter, why, and a plan\n"
    "rclprof apply plan.toml -- ./app  # run it with the plan";

/// On a narrow page, each explanation goes under its term.
std::string listing(const std::string& title, const Entries& entries) {
  constexpr std::size_t kLeastRoom = 30;
  std::size_t width = 0;
  for (const auto& [term, text] : entries) width = std::max(width, term.size() + 4);
  const bool beside = width + kLeastRoom <= current_page().width;
  const std::string indent(beside ? width : 6, ' ');
  std::string lines = "\n" + title + ":\n";
  for (const auto& [term, text] : entries) {
    lines += beside ? wrap(text, fmt::format("  {:<{}}", term, width - 2), indent)
                    : "  " + term + "\n" + wrap(text, indent, indent);
  }
  return lines;
}

std::string examples(const std::string& text, bool several) {
  std::string lines = several ? "\nExamples:\n" : "\nExample:\n";
  for (const std::string& line : lines_of(text)) lines += "  " + line + "\n";
  return lines;
}

}  // namespace

std::string synopsis(const Verb& verb) {
  std::vector<std::string> words;
  if (!std::ranges::all_of(verb.options, &Option::is_positional)) words.emplace_back("[OPTIONS]");
  for (const Option& option : verb.options) {
    if (!option.is_positional()) continue;
    const bool optional = option.help.find("(default") != std::string::npos;
    words.push_back(optional ? "[" + option.value + "]" : option.value);
  }
  if (verb.launches) words.emplace_back("[--] COMMAND...");
  return fmt::format("{}", fmt::join(words, " "));
}

std::string description(const Option& option) {
  if (option.choices.empty()) return option.help;
  return fmt::format("{}. One of: {}", option.help, fmt::join(option.choices, ", "));
}

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

std::string help_text(const Verb& verb) {
  Entries positionals;
  Entries options;
  for (const Option& option : verb.options) {
    if (option.is_positional()) {
      positionals.emplace_back(option.value, description(option));
    } else {
      options.emplace_back(fmt::format("{}{}{}", fmt::join(option.spellings(), ", "),
                                       option.value.empty() ? "" : " ", option.value),
                           description(option));
    }
  }
  if (verb.launches)
    positionals.emplace_back("COMMAND...",
                             "The program, and its arguments. Options of rclprof go before it");
  options.emplace_back("-h, --help", "Show this help");
  const std::string rest = synopsis(verb);
  return wrap(verb.summary + ".") +
         fmt::format("\nUsage: rclprof {}{}{}\n", verb.name, rest.empty() ? "" : " ", rest) +
         (positionals.empty() ? "" : listing("Arguments", positionals)) +
         listing("Options", options) + examples(verb.example, lines_of(verb.example).size() > 1);
}

std::string help_text(const std::vector<Verb>& verbs) {
  Entries commands;
  for (const Verb& verb : verbs) commands.emplace_back(verb.name, verb.summary);
  return wrap(kPurpose) + "\nUsage: rclprof COMMAND [ARGUMENTS]\n" + listing("Commands", commands) +
         listing(
             "Options",
             {{"-h, --help", "Show this help; after a command, that command's. Or: help [COMMAND]"},
              {"-V, --version", "Show the version"}}) +
         examples(kExample, false) + "\nMore: man rclprof\n";
}

}  // namespace rclprof::cli
