#include "cli/command_line.hpp"

#include <algorithm>

#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof::cli {
namespace {

bool needs_next_word(const Verb& verb, const std::string& word) {
  return std::ranges::any_of(verb.options, [&](const Option& option) {
    return !option.value.empty() && std::ranges::count(option.spellings(), word) != 0;
  });
}

/// How many letters must be added, dropped, changed or swapped to turn one into the other.
std::size_t slips_between(const std::string& a, const std::string& b) {
  std::vector slips(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        slips[i][j] = i + j;
        continue;
      }
      slips[i][j] = std::min({slips[i - 1][j] + 1, slips[i][j - 1] + 1,
                              slips[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        slips[i][j] = std::min(slips[i][j], slips[i - 2][j - 2] + 1);
      }
    }
  }
  return slips.back().back();
}

/// The names that are nearest to `typed`, if any is near. The start of a name is one slip away.
std::vector<std::string> nearest(const std::string& typed, const std::vector<std::string>& names) {
  std::vector<std::string> found;
  std::size_t fewest = typed.size() <= 4 ? 1 : 2;
  for (const std::string& name : names) {
    const bool shortened = typed.size() > 1 && typed != name && name.starts_with(typed);
    const std::size_t slips = shortened ? 1 : slips_between(typed, name);
    if (slips > fewest) continue;
    if (slips < fewest) found.clear();
    fewest = slips;
    found.push_back(name);
  }
  return found;
}

}  // namespace

void respell_help(std::vector<std::string>& words) {
  if (words.empty() || words.front() != "help") return;
  const bool about_verb = words.size() > 1 && words[1] != "help" && !words[1].starts_with('-');
  words = about_verb ? std::vector<std::string>{words[1]} : std::vector<std::string>();
  words.emplace_back("--help");
}

std::vector<std::string> take_command(const Verb& verb, std::vector<std::string>& words) {
  auto arguments_due = std::ranges::count_if(verb.options, &Option::is_positional);
  bool value_due = false;
  auto word = words.begin() + 1;
  for (; word != words.end() && *word != "--"; ++word) {
    if (value_due) {
      value_due = false;
    } else if (word->size() > 1 && word->starts_with('-')) {
      value_due = needs_next_word(verb, *word);
      if (word->substr(0, word->find('=')) == verb.instead_of_argument) arguments_due = 0;
    } else if (arguments_due-- == 0) {
      break;
    }
  }
  const bool dashes = word != words.end() && *word == "--";
  std::vector<std::string> command(dashes ? word + 1 : word, words.end());
  words.erase(word, words.end());
  return command;
}

std::string no_such_verb(const std::string& word, const std::vector<Verb>& verbs) {
  const std::string complaint = "there is no command called \"" + word + "\".";
  if (word.find('/') != std::string::npos) {
    return complaint + " To profile a program, use `rclprof run " + shell_quote(word) + "`.";
  }
  std::vector<std::string> names = {"help", "--version"};
  for (const Verb& verb : verbs) names.push_back(verb.name);
  std::string guesses;
  for (const std::string& name : nearest(lower_case(word), names)) {
    guesses += (guesses.empty() ? "" : " or ") + name;
  }
  return guesses.empty() ? complaint : complaint + " Did you mean " + guesses + "?";
}

}  // namespace rclprof::cli
