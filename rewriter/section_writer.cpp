// A section becomes a function or a lambda that returns a code, which picks what the caller does
// next. Text is only ever moved, so comments and layout go with it.

#include <algorithm>

#include "rewriter/render.hpp"

namespace rclprof::rewriter {
namespace {

using Lines = std::vector<std::string>;  // each may go on over further lines, which are indented

std::string trimmed(const std::string& text) {
  const std::size_t first = text.find_first_not_of(" \t\r\n");
  if (first == std::string::npos) return "";
  return text.substr(first, text.find_last_not_of(" \t\r\n") + 1 - first);
}

/// Leaves alone text in which blanks may be part of a string.
std::string reindent(const std::string& text, const std::string& from, const std::string& to) {
  if (text.find("R\"") != std::string::npos) return text;
  std::string result;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool continued = result.ends_with('\\') || result.ends_with("\\\r");
    result += text[at];
    if (text[at] != '\n' || continued || text.compare(at + 1, from.size(), from) != 0) continue;
    at += from.size();
    if (std::string_view("\r\n#").find(text[at + 1]) == std::string_view::npos) result += to;
  }
  return result;
}

std::string joined(const Lines& lines, const std::string& indent) {
  std::string text;
  for (const std::string& line : lines) {
    if (!line.empty()) text.append(text.empty() ? "" : "\n" + indent).append(line);
  }
  return text;
}

/// `lines` stand at `indent`, and so will the braces.
std::string braced(const Lines& lines, const std::string& indent, const std::string& step) {
  return "{" + reindent("\n" + indent + joined(lines, indent), indent, indent + step) + "\n" +
         indent + "}";
}

std::string declare(const std::string& type, const std::string& name) {
  return type + (type.ends_with('*') ? "" : " ") + name;
}

bool is_in_context(const Variable& variable) {
  return variable.by_address || variable.input || variable.output;
}

bool has_context(const Section& section) {
  return section.carries_errno ||
         std::any_of(section.variables.begin(), section.variables.end(), is_in_context);
}

/// Then its returns stay as they are, and the caller returns what the lambda does.
bool returns_directly(const Section& section) {
  const bool last = section.ends_function && section.function != "main";
  return !section.exits.empty() && (last || !section.completes) &&
         std::all_of(section.exits.begin(), section.exits.end(),
                     [](const Exit& exit) { return exit.way == Exit::kReturn; });
}

/// The exits that have a continuation of their own. The code of each is its position plus one.
/// Jumps to the same place share one.
std::vector<const Exit*> coded_exits(const Text& text, const Section& section,
                                     const Exit* wanted = nullptr, std::size_t* code = nullptr) {
  std::vector<const Exit*> coded;
  if (returns_directly(section)) return coded;
  for (const Exit& exit : section.exits) {
    const bool sets_status =
        !exit.status.name.empty() && !(exit.outermost && !exit.status.type.empty());
    if (exit.way == Exit::kUnlock && exit.tail.empty() && !sets_status) continue;
    const auto same = std::find_if(coded.begin(), coded.end(), [&](const Exit* other) {
      return other->way == exit.way &&
             (exit.way == Exit::kReturn ||
              (exit.way == Exit::kJump && text.slice(other->range) == text.slice(exit.range)));
    });
    if (&exit == wanted) *code = same - coded.begin() + 1;
    if (same == coded.end()) coded.push_back(&exit);
  }
  return coded;
}

std::size_t code_of(const Text& text, const Section& section, const Exit& exit) {
  std::size_t code = 0;
  coded_exits(text, section, &exit, &code);
  return code;
}

bool can_give_zero(const Text& text, const Section& section) {
  return section.ends_held ||
         std::any_of(section.exits.begin(), section.exits.end(),
                     [&](const Exit& exit) { return code_of(text, section, exit) == 0; });
}

/// Whether the caller has more than one way to go on.
bool needs_code(const Text& text, const Section& section) {
  return coded_exits(text, section).size() > (can_give_zero(text, section) ? 0 : 1);
}

std::string code_literal(const Section& section, std::size_t code) {
  if (section.cxx) return std::to_string(code);
  return code == 0 ? "NULL" : "(void *)" + std::to_string(code);
}

std::string return_code(const Text& text, const Section& section, std::size_t code) {
  if (needs_code(text, section)) return "return " + code_literal(section, code) + ";";
  return section.cxx ? "return;" : "return NULL;";
}

/// As the section around, if there is one, has the variable.
const Variable* shared_as(const Section* around, const std::string& name, unsigned declared_at) {
  if (around == nullptr) return nullptr;
  for (const Variable& variable : around->variables) {
    if (variable.name == name && variable.declared_at == declared_at) return &variable;
  }
  return nullptr;
}

std::string set_status(const Status& status, const Section* around) {
  if (status.name.empty()) return "";
  const Variable* shared = shared_as(around, status.name, status.declared_at);
  if (shared != nullptr && shared->by_address) return "*" + status.name + " = 0;";
  const bool declares = !status.type.empty() && shared == nullptr;
  return (declares ? status.type + " " : "") + status.name + " = 0; (void)" + status.name + ";";
}

std::string suffix_for(int depth) { return depth == 0 ? "" : std::to_string(depth + 1); }

}  // namespace

SectionWriter::SectionWriter(const Program& program, const Source& source, std::vector<Edit> edits,
                             std::map<const Section*, std::string> names)
    : program_(program), source_(source), edits_(std::move(edits)), names_(std::move(names)) {}

std::string SectionWriter::file(const std::vector<Edit>& insertions) const {
  return render({0, static_cast<unsigned>(source_.text().size())}, {.edits = insertions});
}

/// Of edits that nest, the outermost is made. It renders the others if it keeps their text.
std::string SectionWriter::render(Range range, const Scope& scope) const {
  struct Piece {
    Range range;
    const Edit* edit;
    const Section* section;
  };
  std::vector<Piece> pieces;
  for (const std::vector<Edit>* list : {&scope.edits, &edits_}) {
    for (const Edit& edit : *list) {
      if (range.covers(edit.range)) pieces.push_back({edit.range, &edit, nullptr});
    }
  }
  for (const auto& [section, name] : names_) {
    if (range.covers(section->whole) &&
        (scope.section == nullptr || scope.section->holds(section->whole.begin))) {
      pieces.push_back({section->whole, nullptr, section});
    }
  }
  for (const Edit& macro : source_.restorations) {
    const bool touched = std::any_of(pieces.begin(), pieces.end(), [&](const Piece& piece) {
      return piece.range.begin < macro.range.end && macro.range.begin < piece.range.end;
    });
    if (range.covers(macro.range) && !touched) pieces.push_back({macro.range, &macro, nullptr});
  }
  std::stable_sort(pieces.begin(), pieces.end(), [](const Piece& a, const Piece& b) {
    if (a.range.begin != b.range.begin) return a.range.begin < b.range.begin;
    return a.range.empty() != b.range.empty() ? a.range.empty() : a.range.end > b.range.end;
  });
  const std::size_t first_line = source_.original.find('\n');
  const bool crlf =
      first_line != std::string::npos && first_line > 0 && source_.original[first_line - 1] == '\r';
  std::string text;
  unsigned done = range.begin;
  for (const Piece& piece : pieces) {
    if (piece.range.begin < done) continue;
    const std::string fresh =
        piece.edit != nullptr ? piece.edit->text : call(*piece.section, scope);
    text += source_.slice({done, piece.range.begin});
    text += crlf ? replace_all(replace_all(fresh, "\r\n", "\n"), "\n", "\r\n") : fresh;
    done = piece.range.end;
  }
  return text + source_.slice({done, range.end});
}

std::string SectionWriter::type_of(const Variable& variable) const {
  if (!program_.converts(variable.key)) return variable.type;
  const Lock& lock = program_.locks.at(variable.key);
  const std::string type = is_condition(lock.kind) ? "rcl_cond_t" : "rcl_lock_t";
  if (lock.is_pointer) return type + " *";
  return lock.is_array ? "__typeof__(" + type + variable.type.substr(variable.type.find('['))
                       : type;
}

/// With the indentation of the lock statement.
std::string SectionWriter::body(const Section& section, const std::string& suffix,
                                int depth) const {
  Scope scope{&section, section.edits, suffix, depth};
  std::vector<Edit> exits;
  for (const Exit& exit : section.exits) {
    std::string value = render(exit.value, scope);
    if (exit.moves_value) value.insert(0, "std::move(").append(")");
    exits.push_back({exit.range, exit.way == Exit::kUnlock ? unlock(section, exit)
                                                           : leave(exit, value, scope)});
  }
  for (const Range& range : section.removed) exits.push_back({range, ""});
  scope.edits.insert(scope.edits.begin(), exits.begin(), exits.end());
  const bool ends_in_unlock = !section.exits.empty() && section.exits.back().outermost;
  const bool needs_end = !ends_in_unlock && (!section.cxx || needs_code(source_, section));
  std::string text = trimmed(render(section.body, scope));
  if (text.starts_with('#')) text.insert(0, "\n");
  return joined({text, needs_end ? return_code(source_, section, 0) : ""},
                source_.indent(section.whole.begin));
}

std::string SectionWriter::unlock(const Section& section, const Exit& exit) const {
  Lines lines;
  for (const Variable& variable : section.variables) {
    if (variable.output)
      lines.push_back("rcl_shared->" + variable.name + " = " + variable.name + ";");
  }
  if (section.carries_errno && !section.cxx) lines.emplace_back("rcl_shared->rcl_errno = errno;");
  lines.push_back(return_code(source_, section, code_of(source_, section, exit)));
  const std::string_view before = source_.word(source_.index_at(exit.range.begin) - 1);
  if (lines[0] == "return;" && exit.outermost && &exit == &section.exits.back() && before != ":")
    return "";
  if (lines.size() > 1 && among(before, ") else do"))
    return "{ " + replace_all(joined(lines, ""), "\n", " ") + " }";
  if (section.condition.empty()) return joined(lines, source_.indent(exit.range.begin));
  const std::string indent = source_.indent(section.whole.begin);
  return indent + joined(lines, indent);
}

/// What stands for a guard's `return value;` or jump in `scope`, which may be another guard's.
std::string SectionWriter::leave(const Exit& exit, const std::string& value,
                                 const Scope& scope) const {
  const Exit* own = nullptr;
  if (scope.section != nullptr && !returns_directly(*scope.section)) {
    for (const Exit& each : scope.section->exits) own = each.range == exit.range ? &each : own;
  }
  if (own == nullptr) {
    if (exit.way == Exit::kJump) return source_.slice(exit.range);
    return value.empty() ? "return;" : "return " + value + ";";
  }
  const Section& section = *scope.section;
  std::string code = return_code(source_, section, code_of(source_, section, *own));
  if (value.empty()) return code;
  const std::string result = "rcl_result" + scope.suffix;
  const std::string stores[] = {
      value, result + " = " + value, result + " = std::addressof(" + value + ")",
      result + ".emplace(" + (value.starts_with('{') ? section.result_type : "") + value + ")"};
  return "{ " + stores[section.result] + "; " + code + " }";
}

std::string SectionWriter::definition(const Section& section) const {
  const std::string& name = names_.at(&section);
  const std::string context = "struct " + name + "_context";
  const std::string indent = source_.indent(section.whole.begin);
  Lines fields;
  Lines lines;
  if (has_context(section))
    lines.push_back(context + " *rcl_shared = (" + context + " *)rcl_argument;");
  for (const Variable& variable : section.variables) {
    const std::string declaration =
        declare(type_of(variable), (variable.by_address ? "*" : "") + variable.name);
    if (is_in_context(variable)) fields.push_back(declaration + ";");
    lines.push_back(declaration +
                    (is_in_context(variable) ? " = rcl_shared->" + variable.name : "") + ";");
  }
  if (section.carries_errno) {
    fields.emplace_back("int rcl_errno;");
    lines.emplace_back("errno = rcl_shared->rcl_errno;");
  }
  if (!has_context(section)) lines.emplace_back("(void)rcl_argument;");
  lines.push_back(body(section, "", 0));

  std::string text =
      fields.empty() ? "" : context + " " + braced(fields, "", section.indent_step) + ";\n\n";
  for (const std::string& word : section.function_names) {
    text.append("#define ").append(word).append(" \"").append(section.function).append("\"\n");
  }
  text += "static void *" + name + "(void *rcl_argument) ";
  text += reindent(braced(lines, indent, section.indent_step), indent, "") + "\n";
  for (const std::string& word : section.function_names)
    text.append("#undef ").append(word) += '\n';
  return section.condition.empty() ? text : section.condition + "\n" + text + "#endif\n";
}

Lines SectionWriter::continuation(const Section& section, const Exit& exit,
                                  const Scope& scope) const {
  if (exit.way != Exit::kUnlock) {
    const std::string result = "rcl_result" + suffix_for(scope.depth);
    const std::string values[] = {"", result, "*" + result, "std::move(*" + result + ")"};
    return {leave(exit, exit.way == Exit::kReturn ? values[section.result] : "", scope)};
  }
  Scope inner = scope;
  ++inner.depth;
  const std::string indent = source_.indent(section.whole.begin);
  Lines lines;
  if (!exit.outermost || exit.status.type.empty())
    lines.push_back(set_status(exit.status, scope.section));
  for (const Range& run : exit.tail) {
    const std::string own = source_.indent(source_.token(source_.index_at(run.begin)).begin);
    std::string text = reindent(trimmed(render(run, inner)), own, indent);
    if (text.starts_with('#')) text.insert(0, "\n");
    lines.push_back(&run != &exit.tail.back() ? braced({text}, indent, section.indent_step) : text);
  }
  return lines;
}

std::string SectionWriter::dispatch(const Section& section, const Scope& scope) const {
  const std::string indent = source_.indent(section.whole.begin);
  const std::vector<const Exit*> coded = coded_exits(source_, section);
  std::string text;
  for (std::size_t index = 0; index < coded.size(); ++index) {
    const Lines lines = continuation(section, *coded[index], scope);
    if (!needs_code(source_, section)) return joined(lines, indent);
    if (index > 0) text += " else ";
    if (index + 1 < coded.size() || can_give_zero(source_, section)) {
      text += "if (rcl_exit" + suffix_for(scope.depth) + " == " + code_literal(section, index + 1) +
              ") ";
    }
    text += braced(lines, indent, section.indent_step);
  }
  return text;
}

Lines SectionWriter::c_call(const Section& section, const Scope& scope) const {
  const std::string& name = names_.at(&section);
  const std::string context = "rcl_context" + suffix_for(scope.depth);
  std::string inputs;
  Lines after;
  for (const Variable& variable : section.variables) {
    const std::string field = "." + variable.name;
    if (variable.by_address || variable.input) {
      const bool is_pointer =
          shared_as(scope.section, variable.name, variable.declared_at) != nullptr;
      inputs +=
          ", " + field + (variable.by_address && !is_pointer ? " = &" : " = ") + variable.name;
    }
    if (variable.output) after.push_back(variable.name + " = " + (context + field) + ";");
    // Its only reads may have moved into the section, and compilers warn of that.
    if (!variable.by_address && !variable.input) after.push_back("(void)" + variable.name + ";");
  }
  if (section.carries_errno) {
    inputs += ", .rcl_errno = errno";
    after.push_back("errno = " + context + ".rcl_errno;");
  }
  const std::string arguments = "(" + render(section.target, scope) + ", " + name + ", ";
  std::string execute = has_context(section) ? "rcl_execute_copy" + arguments + "&" + context +
                                                   ", sizeof " + context + ");"
                                             : "rcl_execute" + arguments + "NULL);";
  if (needs_code(source_, section))
    execute.insert(0, "void *rcl_exit" + suffix_for(scope.depth) + " = ");
  after.insert(after.begin(), execute);
  if (has_context(section)) {
    after.insert(after.begin(), "struct " + name + "_context " + context + " = {" +
                                    (inputs.empty() ? "0" : inputs.substr(2)) + "};");
  }
  return after;
}

Lines SectionWriter::cxx_call(const Section& section, const Scope& scope) const {
  const std::string suffix = suffix_for(scope.depth);
  const std::string& type = section.result_type;
  const bool direct = returns_directly(section);
  const bool typed =
      direct && section.result != Section::kVoid && type.find("<dependent") == std::string::npos;
  std::string text = typed ? "[&]() -> " + type + " " : "[&] ";
  text += braced({body(section, suffix, scope.depth + 1)}, source_.indent(section.whole.begin),
                 section.indent_step);
  if (section.carries_errno) text = "rcl::KeepingErrno(" + text + ")";
  const std::string target = render(section.target, scope);
  if (program_.locks.at(section.key).kind == Kind::kMutex) {
    text = "rcl::execute(" + target + ", " + text + ")";
  } else {
    text = (target.starts_with('*') ? "(" + target + ")" : target) + ".execute(" + text + ")";
  }
  if (direct) return {leave(section.exits[0], text, scope)};
  const std::string result = " rcl_result" + suffix;
  const std::string holders[] = {"", "std::remove_const_t<" + type + ">" + result + "{};",
                                 "std::add_pointer_t<" + type + ">" + result + "{};",
                                 "std::optional<" + type + ">" + result + ";"};
  const bool plain = section.result == Section::kScalar && type.find("const") == std::string::npos;
  return {plain ? type + result + "{};" : holders[section.result],
          (needs_code(source_, section) ? "const int rcl_exit" + suffix + " = " : "") + text + ";"};
}

std::string SectionWriter::call(const Section& section, const Scope& scope) const {
  const std::string indent = source_.indent(section.whole.begin);
  Lines before{set_status(section.status, scope.section)};
  Lines block;
  for (const Exit& exit : section.exits) {
    if (exit.outermost && !exit.status.type.empty())
      before.push_back(set_status(exit.status, scope.section));
  }
  for (const Variable& variable : section.variables) {
    if (!variable.hoisted ||
        shared_as(scope.section, variable.name, variable.declared_at) != nullptr)
      continue;
    (variable.outermost ? before : block).push_back(declare(variable.type, variable.name) + ";");
  }
  for (const std::string& line : section.cxx ? cxx_call(section, scope) : c_call(section, scope)) {
    if (!line.empty()) block.push_back(line);
  }
  if (const std::string rest = dispatch(section, scope); !rest.empty()) block.push_back(rest);
  const bool needs_statement = section.labelled && !joined(before, "").empty();
  before.push_back(block.size() == 1 ? block[0] : braced(block, indent, section.indent_step));
  std::string text = (needs_statement ? "; " : "") + joined(before, indent);
  if (section.condition.empty()) return text;
  text += "\n#else\n" + render({section.body.begin, section.exits[0].range.begin}, scope);
  return trimmed(text);
}

}  // namespace rclprof::rewriter
