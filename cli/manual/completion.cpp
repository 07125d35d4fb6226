#include <fmt/format.h>

#include <algorithm>

#include "cli/manual/parts.hpp"
#include "thresholds/machine.hpp"

namespace rclprof::cli {
namespace {

/// What may stand for an option's value.
struct Values {
  enum Kind : std::uint8_t { kWords, kList, kFiles, kDirectories, kCommands };
  Kind kind = kWords;
  std::vector<std::string> words = {};
  std::vector<std::string> extensions = {};  // of kFiles; none for any file
};
constexpr const char* kKindNames[] = {"words", "list", "files", "directories", "commands"};

/// By its choices, or else by what help calls it.
Values values_of(const Option& option) {
  const std::string& value = option.value;
  const std::string key = option.key();
  if (!option.choices.empty()) return {Values::kWords, option.choices};
  if (value == "LIST") return {Values::kList, option.suggestions};
  if (value == "DIR") return {Values::kDirectories};
  if (value == "COMMAND" || value == "PROGRAM") return {Values::kCommands};
  if (key == "--machine") {
    Values values{Values::kFiles, {}, {"toml"}};
    for (const Machine& machine : builtin_machines()) values.words.push_back(machine.name);
    return values;
  }
  if (value.ends_with("RECORDING")) return {Values::kFiles, {}, {"recording"}};
  if (key == "files") return {Values::kFiles, {}, {"c", "cc", "cpp", "cxx", "h", "hh", "hpp"}};
  if (const auto dot = value.find('.'); dot != std::string::npos && !option.takes_many()) {
    return {Values::kFiles, {}, {value.substr(dot + 1)}};
  }
  // Any other argument is a profile. An earlier one is kept as FILE.1, FILE.2 and so on.
  if (option.is_positional()) return {Values::kFiles, {}, {"db", "db.[0-9]*"}};
  if (value == "FILE" || value == "OUT") return {Values::kFiles};
  return {Values::kWords, option.suggestions};
}

std::string single_quoted(const std::string& text) {
  return "'" + replace_all(text, "'", "'\\''") + "'";
}

std::string zsh_action(const Values& values) {
  std::string words = fmt::format("{}", fmt::join(values.words, " "));
  switch (values.kind) {
    case Values::kWords:
      return words.empty() ? " " : "(" + words + ")";
    case Values::kList:
      return words.empty() ? " " : "_sequence compadd - " + words;
    case Values::kDirectories:
      return "_files -/";
    case Values::kCommands:
      return "_command_names -e";
    case Values::kFiles:
      break;
  }
  if (values.extensions.empty()) return "_files";
  std::string files = fmt::format("_files -g \"*.({})(-.)\"", fmt::join(values.extensions, "|"));
  return words.empty() ? files : fmt::format("{{compadd - {}; {}}}", words, files);
}

/// In the language of zsh's _arguments.
std::vector<std::string> zsh_specifications(const Option& option) {
  const std::string value =
      option.value.empty() ? "" : ":" + option.value + ":" + zsh_action(values_of(option));
  if (option.is_positional()) return {(option.takes_many() ? "*" : "") + value};
  const std::string help =
      replace_all(replace_all(replace_all(option.help, "\\", "\\\\"), "]", "\\]"), ":", "\\:");
  std::vector<std::string> specifications;
  for (const std::string& name : option.spellings()) {
    const char* joint = value.empty() ? "" : name.starts_with("--") ? "=" : "+";
    specifications.push_back(fmt::format("({}){}{}[{}]{}", fmt::join(option.spellings(), " "), name,
                                         joint, help, value));
  }
  return specifications;
}

}  // namespace

std::string bash_verbs(const Verbs& verbs) {
  std::string text;
  std::string names;
  for (const Verb& verb : verbs) {
    std::string options = verb.launches ? "-- --help" : "--help";
    for (const Option& option : verb.options) {
      if (!option.is_positional()) options += " " + replace_all(option.names, ",", " ");
    }
    text += fmt::format("    {}) options='{}' instead='{}' ;;\n", verb.name, options,
                        verb.instead_of_argument);
    names += verb.name + " ";
  }
  return text +
         fmt::format(
             "    '') options='{0}help --help -V --version' ;;\n    help) options='{0}' ;;\n",
             names);
}

std::string bash_values(const Verbs& verbs) {
  std::string text;
  for (const Verb& verb : verbs) {
    // The arguments of one verb are all alike.
    const auto argument = std::ranges::find_if(verb.options, &Option::is_positional);
    for (const Option& option : verb.options) {
      if (option.value.empty() || (option.is_positional() && &option != &*argument)) continue;
      const std::string names = option.is_positional() ? "" : option.names;
      const Values values = values_of(option);
      text +=
          fmt::format("    '{} {}') kind={} words='{}' extensions='{}' ;;\n", verb.name,
                      replace_all(names, ",", "' | '" + verb.name + " "), kKindNames[values.kind],
                      fmt::join(values.words, " "), fmt::join(values.extensions, " "));
    }
  }
  return text;
}

std::string zsh_verbs(const Verbs& verbs) {
  std::string text;
  for (const Verb& verb : verbs) {
    text += "    " + single_quoted(verb.name + ":" + verb.summary) + "\n";
  }
  return text;
}

std::string zsh_arguments(const Verbs& verbs) {
  std::string text;
  for (const Verb& verb : verbs) {
    text += fmt::format("  {})\n    launches={:d}\n    instead='{}'\n    specifications=(\n",
                        verb.name, verb.launches, verb.instead_of_argument);
    for (const Option& option : verb.options) {
      for (const std::string& line : zsh_specifications(option)) {
        text += "      " + single_quoted(line) + "\n";
      }
    }
    text += "    ) ;;\n";
  }
  return text;
}

}  // namespace rclprof::cli
