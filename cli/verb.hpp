#pragma once

// Each verb describes its arguments in these terms, so that only main.cpp needs the parser. Help,
// the man page and the shells' completions are all made from these descriptions.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <span>
#include "support/error.hpp"

namespace rclprof::cli {

class UsageError : public Error {
 public:
  using Error::Error;
};

struct Option {
  std::string names;  // such as "-o,--output"; without a dash it is positional
  std::string value;  // what help calls it; empty for a flag; ends in "..." if it takes many
  std::string help;   // a positional one may be left out if this has "(default"
  std::vector<std::string> choices = {};
  std::vector<std::string> suggestions = {};  // for completion, where other values are valid too

  bool is_positional() const { return !names.starts_with('-'); }
  bool takes_many() const { return value.ends_with("..."); }
  /// The last of its names.
  std::string key() const { return names.substr(names.rfind(',') + 1); }
  std::vector<std::string> spellings() const;
};

struct Arguments {
  std::map<std::string, std::string> given;  // by each option's last name
  std::vector<std::string> many;             // the values of the option that takes many
  std::vector<std::string> command;          // the program to launch, and its arguments

  bool has(const std::string& name) const { return given.contains(name); }
  std::optional<std::string> get(const std::string& name) const {
    return has(name) ? std::optional(given.at(name)) : std::nullopt;
  }
};

struct Verb {
  std::string name;
  std::string summary;
  std::string example;    // a command on each line
  bool launches = false;  // it takes a command
  std::vector<Option> options;
  std::function<int(const Arguments&)> perform;
  /// If it launches, its exit status is the command's, with 125 for its own failures.
  bool passes_status = true;
  /// If it launches, an option that takes the place of its positional argument.
  std::string instead_of_argument = {};
};

/// In the order that help lists them.
std::vector<Verb> all_verbs();

/// Those of kAlgorithmNames, or of its first part, that an unmodified program can be given.
std::vector<std::string> applicable_algorithms(std::span<const char* const> among);

Verb run_verb();
Verb top_verb();
Verb dump_verb();
Verb report_verb();
Verb apply_verb();
Verb tune_verb();
Verb calibrate_verb();
Verb bench_verb();
Verb collect_verb();
Verb diff_verb();
Verb merge_verb();
Verb symbolize_verb();
Verb machines_verb();
Verb doctor_verb();
Verb rewrite_verb();

}  // namespace rclprof::cli
