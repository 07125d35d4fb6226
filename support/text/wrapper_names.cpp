#include "support/text/wrapper_names.hpp"

#include <algorithm>
#include <cctype>
#include <string>
#include <vector>

#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using Words = std::initializer_list<std::string_view>;

bool ends_with_one_of(std::string_view text, Words words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return text.ends_with(word); });
}

/// In lower case, whether underscores or capitals part them.
std::vector<std::string> words_of_name(std::string_view name) {
  std::vector<std::string> words;
  int before = ' ';
  for (const char byte : bare_name(name)) {
    const int letter = static_cast<unsigned char>(byte);
    if (std::isalpha(letter) != 0) {
      if (std::isalpha(before) == 0 || (std::isupper(letter) != 0 && std::islower(before) != 0)) {
        words.emplace_back();
      }
      words.back() += static_cast<char>(std::tolower(letter));
    }
    before = letter;
  }
  return words;
}

bool is_lock_word(std::string_view word) {
  return ends_with_one_of(word, {"mutex", "mtx", "lock", "monitor", "latch", "condvar"}) &&
         !ends_with_one_of(word, {"block", "clock", "unlock"});
}

}  // namespace

bool contains_one_of(std::string_view text, Words words) {
  return std::ranges::any_of(
      words, [&](std::string_view word) { return text.find(word) != std::string_view::npos; });
}

bool is_named_like_a_lock(std::string_view type) {
  std::vector<std::string> words = words_of_name(type);
  while (!words.empty() && (words.back() == "t" || words.back() == "impl" ||
                            words.back() == "base" || words.back() == "wrapper")) {
    words.pop_back();
  }
  return !words.empty() && is_lock_word(words.back());
}

bool may_make_for_others(std::string_view function) {
  return std::ranges::any_of(words_of_name(function), [](const std::string& word) {
    return is_lock_word(word) || word.ends_with("alloc") || word == "allocate" || word == "once";
  });
}

bool may_take_for_others(std::string_view function) {
  const std::vector<std::string> words = words_of_name(function);
  return !words.empty() &&
         (is_lock_word(words.back()) || words.back() == "acquire" || words.back() == "enter");
}

bool only_takes_for_others(std::string_view function) {
  const std::string bare = bare_name(function);
  std::string name = lower_case(bare);
  std::erase(name, '_');
  const std::size_t scope = name.rfind("::");
  if (scope == std::string::npos) {
    return ends_with_one_of(
        name, {"mutexlock", "mutextrylock", "mutexenter", "rdlock", "wrlock", "threadreadlock",
               "threadwritelock", "condwait", "condtimedwait"});
  }
  const std::string_view type = std::string_view(name).substr(0, scope);
  const std::string_view method = std::string_view(name).substr(scope + 2);
  if (type.ends_with("thread") && method == "join") return true;
  if (type.ends_with("block") || type.ends_with("clock")) return false;
  if (type.ends_with(method)) {  // a constructor: of a guard, which locks
    return ends_with_one_of(type, {"lock", "locker", "lockguard", "mutexguard", "scopedmutex"});
  }
  return (is_named_like_a_lock(bare.substr(0, bare.rfind("::"))) ||
          type.ends_with("conditionvariable")) &&
         (contains_one_of(method, {"lock", "wait"}) || method == "acquire" || method == "enter");
}

}  // namespace rclprof
