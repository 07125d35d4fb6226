#pragma once

#include <string>
#include <vector>

#include "cli/verb.hpp"

namespace rclprof::cli {

inline constexpr const char* kPurpose =
    "Finds the lock that stops a program from scaling, and replaces it.";

/// What follows "rclprof VERB", such as "[OPTIONS] -- COMMAND...".
std::string synopsis(const Verb& verb);

/// Its help, with its choices.
std::string description(const Option& option);

std::vector<std::string> lines_of(const std::string& text);

std::string help_text(const Verb& verb);
std::string help_text(const std::vector<Verb>& verbs);

}  // namespace rclprof::cli
