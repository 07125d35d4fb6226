// What changes in a file besides its sections: types, calls and the #include.

#include "rewriter/render.hpp"

#include <algorithm>

#include "support/text/text.hpp"

namespace rclprof::rewriter {
namespace {

Identity identity_at(const Lock& lock, int line) {
  for (const Identity& identity : lock.identities) {
    if (identity.line == line) return identity;
  }
  return lock.identities.empty() ? Identity{0, lock.name} : lock.identities.front();
}

std::string id_literal(std::uint64_t id) { return id == 0 ? "0" : "0x" + format_id(id); }

std::string escaped(const std::string& text) {
  return replace_all(replace_all(replace_all(text, "\\", "\\\\"), "\"", "\\\""), "'", "\\'");
}

/// Empty if the declarator keeps its type.
std::string new_type(const Program& program, const Key& key) {
  if (!program.converts(key)) return "";
  const Lock& lock = program.locks.at(key);
  if (lock.kind == Kind::kMutex) return "rcl_lock_t";
  if (lock.kind == Kind::kCondition) return "rcl_cond_t";
  if (lock.kind == Kind::kStdCondition) return "rcl::Condition";
  std::string type = lock.is_static ? "rcl::StaticLock" : "rcl::Lock";
  if (!lock.is_array) return type;
  const Identity identity = identity_at(lock, 0);
  type = "rcl::Named<" + type + ", " + id_literal(identity.id);
  for (const char letter : identity.id == 0 ? identity.name : "") {
    type += ", '" + escaped({letter}) + "'";
  }
  return type + ">";
}

void add_declaration(const Program& program, const Source& source, const Declaration& declaration,
                     std::vector<Edit>& edits) {
  std::string previous;
  for (const auto& [at, declarator] : declaration.declarators) {
    const std::string type = new_type(program, declarator.key);
    if (at == declaration.declarators.begin()->first) {
      if (!type.empty()) edits.push_back({declaration.type, type});
    } else if (type != previous) {
      std::string text = "; " + source.slice({declaration.begin, declaration.type.begin});
      text += type.empty() ? source.slice(declaration.type) : type;
      if (source.text()[declarator.comma + 1] > ' ') text += ' ';
      edits.push_back({{declarator.comma, declarator.comma + 1}, text});
    }
    previous = type;
  }
}

bool applies(const Program& program, const Change& change) {
  return program.converts(change.key) &&
         !(change.only_if_nameless && program.locks.at(change.key).has_init_call);
}

/// The entries of `map` that lie in `source`.
template <class Value>
std::vector<const Value*> within(const std::map<Place, Value>& map, const Source& source) {
  std::vector<const Value*> values;
  for (auto each = map.lower_bound({&source, 0});
       each != map.end() && each->first.source == &source; ++each) {
    values.push_back(&each->second);
  }
  return values;
}

std::vector<Edit> edits_in(const Program& program, const Source& source) {
  std::vector<Edit> edits;
  for (const Change* change : within(program.changes, source)) {
    if (!applies(program, *change)) continue;
    const Range range = change->edit.range;
    const Identity identity = identity_at(program.locks.at(change->key), source.line(range.begin));
    const std::string arguments = id_literal(identity.id) + ", \"" + escaped(identity.name) + "\"";
    edits.push_back({range, replace_all(change->edit.text, kIdentityMark, arguments)});
  }
  for (const Declaration* declaration : within(program.declarations, source)) {
    add_declaration(program, source, *declaration, edits);
  }
  return edits;
}

/// Above the function's comment.
unsigned before_function(const Source& source, unsigned begin) {
  for (std::size_t index = source.index_at(begin); index-- > 0;) {
    if (among(source.word(index), "; { }") || !source.directive(index).empty()) {
      return source.line_after(index);
    }
  }
  return source.token(0).begin;
}

/// After the last #include, or else the last directive, that is in force at `first_use`. So it
/// follows the feature macros too.
unsigned include_point(const Source& source, unsigned first_use) {
  struct Point {
    unsigned offset;
    bool follows_include;
  };
  std::vector<Point> by_nesting{{source.token(0).begin, false}};
  int braces = 0;
  for (std::size_t index = 0; source.token(index).begin < first_use; ++index) {
    const std::string_view directive = source.directive(index);
    braces += source.word(index) == "{" ? 1 : source.word(index) == "}" ? -1 : 0;
    if (directive.empty()) continue;
    if (by_nesting.size() > 1 && (directive == "endif" || directive.starts_with("el"))) {
      by_nesting.pop_back();
    }
    if (directive.starts_with("if") || directive.starts_with("el")) {
      by_nesting.push_back(by_nesting.back());
    }
    if (braces == 0 && (directive == "include" || !by_nesting.back().follows_include)) {
      by_nesting.back() = {source.line_after(index), directive == "include"};
    }
  }
  return by_nesting.back().offset;
}

class Names {
 public:
  explicit Names(const Program& program) {
    for (const auto& [path, source] : program.sources) {
      for (std::size_t index = 0; index < source.size(); ++index) {
        if (source.word(index).find("_section") != std::string::npos)
          taken_.emplace(source.word(index));
      }
    }
  }

  std::string next_for(const std::string& function) {
    for (int number = 1;; ++number) {
      std::string name = function + "_section" + (number > 1 ? std::to_string(number) : "");
      if (!taken_.contains(name + "_context") && taken_.insert(name).second) return name;
    }
  }

 private:
  std::set<std::string> taken_;
};

std::string render_file(const Program& program, const Source& source, Names& names) {
  const std::vector<Edit> edits = edits_in(program, source);
  std::vector<const Section*> sections = within(program.sections, source);
  std::erase_if(sections, [&](const Section* each) { return !program.converts(each->key); });
  if (edits.empty() && sections.empty()) return source.original;

  unsigned first_use = ~0U;
  bool needs_cxx = false;
  bool needs_errno = false;
  std::map<const Section*, std::string> function_names;
  for (const Edit& edit : edits) {
    first_use = std::min(first_use, edit.range.begin);
    needs_cxx = needs_cxx || edit.text.find("rcl::") != std::string::npos;
  }
  for (const Section* section : sections) {
    first_use = std::min(first_use, section->function_begin);
    needs_cxx = needs_cxx || section->cxx;
    needs_errno = needs_errno || (section->carries_errno && !section->cxx);
    function_names[section] = section->cxx ? "" : names.next_for(section->function);
  }
  const SectionWriter writer(program, source, edits, function_names);

  std::vector<Edit> insertions;
  const auto include = [&](const std::string& header) {
    const unsigned at = include_point(source, first_use);
    const std::string line = "#include <" + header + ">";
    if (source.text().find(line) > first_use) insertions.push_back({{at, at}, line + "\n"});
  };
  if (needs_errno) include("errno.h");
  include(needs_cxx ? "rcl/rewritten.hpp" : "rcl/rcl.h");
  // An inner section's function must come before that of the section around it.
  std::reverse(sections.begin(), sections.end());
  std::stable_sort(sections.begin(), sections.end(),
                   [](const Section* a, const Section* b) { return a->whole.end < b->whole.end; });
  for (const Section* section : sections) {
    if (section->cxx) continue;
    const unsigned at = before_function(source, section->function_begin);
    insertions.push_back({{at, at}, "\n" + writer.definition(*section)});
  }
  return writer.file(insertions);
}

}  // namespace

bool carries_identity(const Program& program, const Key& key) {
  return program.locks.at(key).kind == Kind::kStdMutex ||
         std::any_of(program.changes.begin(), program.changes.end(), [&](const auto& each) {
           return each.second.key == key &&
                  each.second.edit.text.find(kIdentityMark) != std::string::npos;
         });
}

std::map<std::string, std::string> render_program(const Program& program) {
  Names names(program);
  std::map<std::string, std::string> changed;
  for (const auto& [path, source] : program.sources) {
    std::string text = render_file(program, source, names);
    if (text != source.original) changed[path] = std::move(text);
  }
  return changed;
}

}  // namespace rclprof::rewriter
