#pragma once

// What happens to the words of a command line before the parser sees them.

#include <string>
#include <vector>

#include "cli/verb.hpp"

namespace rclprof::cli {

/// Turns "help [VERB]" into "[VERB] --help".
void respell_help(std::vector<std::string>& words);

/// Removes the command to launch from `words`, which start with the verb's name. The command starts
/// after "--", or at the first word that is neither an option, its value nor the verb's argument.
std::vector<std::string> take_command(const Verb& verb, std::vector<std::string>& words);

/// The complaint about a word that is no verb, with what may have been meant.
std::string no_such_verb(const std::string& word, const std::vector<Verb>& verbs);

}  // namespace rclprof::cli
