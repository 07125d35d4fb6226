// Macros that hide locks are written out before the analysis, which then needs to know none.

#include <algorithm>

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

constexpr int kMaxNesting = 8;
constexpr std::size_t kMaxExpansionBytes = 1 << 16;

bool is_lock_word(std::string_view word) {
  return word.starts_with("pthread_mutex_") || word.starts_with("pthread_cond_") ||
         among(word,
               "PTHREAD_MUTEX_INITIALIZER PTHREAD_COND_INITIALIZER lock_guard unique_lock "
               "scoped_lock condition_variable");
}

struct Macro {
  bool takes_arguments = false;
  std::vector<std::string> parameters;
  bool variadic = false;
  Text body{""};
  std::optional<bool> hides_lock = {};
};

Macro parse_macro(const std::string& definition) {
  const Text text(definition, false);
  Macro macro{.takes_arguments = text.word(1) == "(" && text.token(1).begin == text.token(0).end};
  const std::size_t last = macro.takes_arguments ? text.closer(1) : 0;
  for (std::size_t index = 2; index < last; ++index) {
    if (is_identifier(text.word(index))) macro.parameters.emplace_back(text.word(index));
    if (text.word(index) != "...") continue;
    macro.variadic = true;
    if (!is_identifier(text.word(index - 1))) macro.parameters.emplace_back("__VA_ARGS__");
  }
  macro.body = Text(definition.substr(text.token(last).end), false);
  return macro;
}

/// The blank, if any, that comes before a token when all is put on one line.
const char* gap_before(const Text& text, std::size_t index) {
  return index > 0 && text.token(index - 1).end != text.token(index).begin ? " " : "";
}

std::string on_one_line(const Text& text, Range range) {
  std::string line;
  for (std::size_t index = text.index_at(range.begin); text.token(index).begin < range.end;
       ++index) {
    line.append(line.empty() ? "" : gap_before(text, index)).append(text.word(index));
  }
  return line;
}

class Macros {
 public:
  void define(const std::string& name, const std::string& definition) {
    macros_.insert_or_assign(name, parse_macro(definition));
  }

  /// The expansion of the call at `index`, which moves to its last token. Nothing if the call has
  /// no bearing on locks, or cannot be written out faithfully.
  std::optional<std::string> expand(const Text& text, std::size_t& index, int depth) {
    const auto found = macros_.find(text.word(index));
    if (found == macros_.end() || depth > kMaxNesting) return {};
    const Macro& macro = found->second;
    if (macro.takes_arguments && text.word(index + 1) != "(") return {};
    const std::size_t last = macro.takes_arguments ? text.closer(index + 1) : index;
    bool wanted = hides_lock(found->first);
    for (std::size_t inner = index + 1; inner < last; ++inner) {
      if (!text.directive(inner).empty()) return {};
      wanted = wanted || among(text.word(inner), "pthread_mutex_lock pthread_mutex_unlock") ||
               hides_lock(text.word(inner));
    }
    if (!wanted || last >= text.size() || macro.body.mentions({0, ~0U}, found->first) ||
        macro.body.mentions({0, ~0U}, "__VA_OPT__")) {
      return {};
    }
    std::vector<Range> arguments;
    if (macro.takes_arguments) arguments = text.arguments(index + 1);
    if (macro.variadic && arguments.size() > macro.parameters.size()) {
      arguments[macro.parameters.size() - 1].end = arguments.back().end;
    } else if (arguments.size() > macro.parameters.size()) {
      return {};  // a comma between braces, which the preprocessor does not protect
    }
    arguments.resize(macro.parameters.size());

    const Text once(substitute(macro, text, arguments), false);
    std::string result;
    for (std::size_t inner = 0; inner < once.size(); ++inner) {
      result += gap_before(once, inner);
      const std::string word(once.word(inner));
      result += expand(once, inner, depth + 1).value_or(word);
      if (result.size() > kMaxExpansionBytes) return {};
    }
    index = last;
    return result;
  }

 private:
  bool hides_lock(std::string_view name) {
    const auto found = macros_.find(name);
    if (found == macros_.end()) return false;
    Macro& macro = found->second;
    if (macro.hides_lock) return *macro.hides_lock;
    macro.hides_lock = false;  // ends a cycle
    for (std::size_t index = 0; index < macro.body.size(); ++index) {
      const std::string_view word = macro.body.word(index);
      const bool std_mutex = word == "mutex" && macro.body.word(index - 1) == "::";
      if (std_mutex || is_lock_word(word) || hides_lock(word)) macro.hides_lock = true;
    }
    return *macro.hides_lock;
  }

  static std::string substitute(const Macro& macro, const Text& call,
                                const std::vector<Range>& arguments) {
    const Text& body = macro.body;
    std::string result;
    for (std::size_t index = 0; index < body.size(); ++index) {
      std::string word(body.word(index));
      if (word == "#" || word == "##") continue;
      const std::string_view before = body.word(index - 1);
      const auto parameter = std::find(macro.parameters.begin(), macro.parameters.end(), word);
      if (parameter != macro.parameters.end()) {
        word = on_one_line(call, arguments[parameter - macro.parameters.begin()]);
      }
      if (before == "#") {
        word = " \"" + replace_all(replace_all(word, "\\", "\\\\"), "\"", "\\\"") + "\"";
      } else if (before != "##") {
        // `-x` with `-1` for x must not become `--1`.
        const bool fuses = !word.empty() && among(word.substr(0, 1), "+ - & *") &&
                           (result.ends_with(word[0]) || result.ends_with('/'));
        result += fuses ? " " : gap_before(body, index);
      } else if (word.empty() && result.ends_with(',')) {
        result.pop_back();
      }
      result += word;
    }
    return result;
  }

  std::map<std::string, Macro, std::less<>> macros_;
};

}  // namespace

void find_lock_macros(Unit& unit, Program& program, Expansions& expansions) {
  Macros macros;
  for (const CXCursor& cursor : children_of(clang_getTranslationUnitCursor(unit.get()))) {
    if (cursor.kind != CXCursor_MacroDefinition && cursor.kind != CXCursor_MacroExpansion) continue;
    const CXSourceRange extent = clang_getCursorExtent(cursor);
    const Place place = unit.place_of(clang_getRangeStart(extent), program);
    if (place.source == nullptr) continue;
    const Source& source = *place.source;
    if (cursor.kind == CXCursor_MacroDefinition) {
      const unsigned end = unit.place_of(clang_getRangeEnd(extent), program).offset;
      macros.define(name_of(cursor), source.slice({place.offset, end}));
      continue;
    }
    if (source.word_at(place.offset).empty()) continue;  // in a directive
    std::size_t index = source.index_at(place.offset);
    const std::optional<std::string> text = macros.expand(source, index, 0);
    if (!text) continue;
    const Edit edit{{place.offset, source.token(index).end}, *text};
    Edit& known = expansions.emplace(place, edit).first->second;
    if (known.text != edit.text) known.text.clear();
  }
}

Overlay expand_lock_macros(Program& program, const Expansions& expansions) {
  Overlay overlay;
  for (auto& [path, source] : program.sources) {
    std::string text;
    unsigned done = 0;
    for (auto each = expansions.lower_bound({&source, 0});
         each != expansions.end() && each->first.source == &source; ++each) {
      const Edit& edit = each->second;
      if (edit.text.empty() || edit.range.begin < done) continue;
      text += source.slice({done, edit.range.begin});
      const auto begin = static_cast<unsigned>(text.size());
      text += edit.text;
      text.append(source.line(edit.range.end) - source.line(edit.range.begin), '\n');
      source.restorations.push_back(
          {{begin, static_cast<unsigned>(text.size())}, source.slice(edit.range)});
      done = edit.range.end;
    }
    if (done == 0) continue;
    overlay[path] = text + source.original.substr(done);
    static_cast<Text&>(source) = Text(overlay[path]);
  }
  return overlay;
}

}  // namespace rclprof::rewriter
