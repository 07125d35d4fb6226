#pragma once

// The parts of the man page and of the completion scripts that follow from the verbs.

#include <string>
#include <string_view>
#include <vector>

#include "cli/verb.hpp"

namespace rclprof::cli {

using Verbs = std::vector<Verb>;

std::string man_synopsis(const Verbs& verbs);
std::string man_commands(const Verbs& verbs);

std::string bash_verbs(const Verbs& verbs);
std::string bash_values(const Verbs& verbs);

std::string zsh_verbs(const Verbs& verbs);
std::string zsh_arguments(const Verbs& verbs);

std::string replace_all(std::string text, std::string_view from, std::string_view to);

}  // namespace rclprof::cli
