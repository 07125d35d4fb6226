#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace rclprof {

/// `word` as a shell reads it back, in printable text. Control characters and stray bytes need
/// `$'...'`, which bash, zsh and ksh know.
std::string shell_quote(std::string_view word);

/// The quoted words, with spaces between.
std::string shell_join(const std::vector<std::string>& words);

/// `commands`, joined by `&&`, after `lead`. Lines are continued with backslashes to fit the page.
std::string shell_lines(std::string_view lead,
                        const std::vector<std::vector<std::string>>& commands);

}  // namespace rclprof
