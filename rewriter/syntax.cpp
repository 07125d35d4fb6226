#include "rewriter/syntax.hpp"

#include <unistd.h>

#include <climits>
#include <cstdlib>

#include "support/error.hpp"

namespace rclprof::rewriter {
namespace {

constexpr int kMaxDepth = 2000;

std::pair<CXFile, unsigned> expansion_of(CXSourceLocation location) {
  std::pair<CXFile, unsigned> found;
  clang_getExpansionLocation(location, &found.first, nullptr, nullptr, &found.second);
  return found;
}

void gather(const Node& node, std::vector<const Node*>& nodes) {
  nodes.push_back(&node);
  for (const Node* child : node.children) gather(*child, nodes);
}

void gather_declarations(CXCursor scope, std::vector<CXCursor>& found) {
  for (const CXCursor& child : children_of(scope)) {
    if (clang_isDeclaration(child.kind) == 0) continue;
    if (clang_Location_isInSystemHeader(clang_getCursorLocation(child)) != 0) continue;
    // Before Clang 16, extern "C" is an unexposed declaration without a name.
    if (child.kind == CXCursor_Namespace || child.kind == CXCursor_LinkageSpec ||
        (child.kind == CXCursor_UnexposedDecl && name_of(child).empty())) {
      gather_declarations(child, found);
    } else {
      found.push_back(child);
    }
  }
}

/// For a struct without a tag, the name of the typedef, field or variable that it is declared for.
std::string borrowed_name(CXCursor scope) {
  const CXType type = clang_getCanonicalType(clang_getCursorType(scope));
  if (type.kind != CXType_Record) return "";
  for (const CXCursor& other : children_of(clang_getCursorLexicalParent(scope))) {
    if (other.kind != CXCursor_TypedefDecl && other.kind != CXCursor_FieldDecl &&
        other.kind != CXCursor_VarDecl)
      continue;
    CXType own = element_of(clang_getCursorType(other));
    if (own.kind == CXType_Pointer) own = clang_getPointeeType(own);
    if (clang_equalTypes(own, type) != 0) return name_of(other);
  }
  return "";
}

}  // namespace

std::string Node::name() const { return name_of(cursor); }

const Node* Node::function() const {
  const Node* node = parent;
  while (node != nullptr && !node->is_function()) node = node->parent;
  return node;
}

const Node& Node::bare() const {
  const bool wraps = is(CXCursor_ParenExpr, CXCursor_UnexposedExpr) && children.size() == 1;
  return wraps ? children[0]->bare() : *this;
}

std::vector<const Node*> Node::all() const {
  std::vector<const Node*> nodes;
  gather(*this, nodes);
  return nodes;
}

Unit::Unit(const Command& command, const Overlay& overlay) {
  if (chdir(command.directory.c_str()) != 0) {
    throw Error("cannot enter " + command.directory + ", where " + command.file + " is compiled.");
  }
  std::vector<const char*> arguments;
  arguments.reserve(command.arguments.size());
  for (const std::string& argument : command.arguments) arguments.push_back(argument.c_str());
  std::vector<CXUnsavedFile> files;
  for (const auto& [path, text] : overlay)
    files.push_back({path.c_str(), text.data(), text.size()});
  index_ = clang_createIndex(0, 0);
  if (clang_parseTranslationUnit2(index_, nullptr, arguments.data(),
                                  static_cast<int>(arguments.size()), files.data(), files.size(),
                                  CXTranslationUnit_DetailedPreprocessingRecord, &unit_) != 0) {
    clang_disposeIndex(index_);
    throw Error("Clang cannot read " + command.file +
                " with the options that it is compiled with.");
  }
  for (const CXCursor& cursor : children_of(clang_getTranslationUnitCursor(unit_))) {
    if (cursor.kind != CXCursor_MacroExpansion) continue;
    const CXSourceRange extent = clang_getCursorExtent(cursor);
    macro_ends_[expansion_of(clang_getRangeStart(extent))] =
        expansion_of(clang_getRangeEnd(extent)).second;
  }
}

Unit::~Unit() {
  clang_disposeTranslationUnit(unit_);
  clang_disposeIndex(index_);
}

std::string Unit::errors() const {
  std::string lines;
  for (unsigned index = 0; index < clang_getNumDiagnostics(unit_); ++index) {
    CXDiagnostic diagnostic = clang_getDiagnostic(unit_, index);
    // A mere error without a file is about an option that only GCC knows.
    const bool placed = expansion_of(clang_getDiagnosticLocation(diagnostic)).first != nullptr;
    // C would let a converted lock reach a pthread function.
    const std::string text = take(clang_getDiagnosticSpelling(diagnostic));
    const bool mixes =
        text.find("'rcl_") != std::string::npos && text.find("pointer types") != std::string::npos;
    if (mixes || clang_getDiagnosticSeverity(diagnostic) >=
                     (placed ? CXDiagnostic_Error : CXDiagnostic_Fatal)) {
      lines += take(clang_formatDiagnostic(diagnostic, clang_defaultDiagnosticDisplayOptions()));
      lines += '\n';
    }
    clang_disposeDiagnostic(diagnostic);
  }
  return lines;
}

Place Unit::place_of(CXSourceLocation location, Program& program) {
  const auto [file, offset] = expansion_of(location);
  if (file == nullptr || clang_Location_isInSystemHeader(location) != 0) return {};
  const Source*& source = sources_[file];
  if (source == nullptr) {
    char path[PATH_MAX];
    const std::string name = take(clang_getFileName(file));
    if (realpath(name.c_str(), path) == nullptr) throw Error("cannot find " + name + ".");
    std::size_t size = 0;
    const char* contents = clang_getFileContents(unit_, file, &size);
    source = &program.sources.try_emplace(path, path, std::string(contents, size)).first->second;
  }
  return {source, offset};
}

std::vector<const Source*> Unit::sources() const {
  std::vector<const Source*> all;
  all.reserve(sources_.size());
  for (const auto& [file, source] : sources_) all.push_back(source);
  return all;
}

std::vector<CXCursor> Unit::declarations() const {
  std::vector<CXCursor> found;
  gather_declarations(clang_getTranslationUnitCursor(unit_), found);
  return found;
}

const Node& Unit::tree_of(CXCursor declaration) {
  nodes_.clear();
  return grow(declaration, nullptr, 0);
}

Node& Unit::grow(CXCursor cursor, const Node* parent, int depth) {
  const CXSourceRange extent = clang_getCursorExtent(cursor);
  const auto begin = expansion_of(clang_getRangeStart(extent));
  const auto end = expansion_of(clang_getRangeEnd(extent));
  if (depth > kMaxDepth) {
    throw Error(take(clang_getFileName(begin.first)) + " nests code more than " +
                std::to_string(kMaxDepth) + " levels deep, which is the limit.");
  }
  Node& node =
      nodes_.emplace_back(Node{cursor, cursor.kind, parent, {}, {begin.second, end.second}});
  // What ends in a macro's argument is said to end where the macro's call begins.
  if (const auto macro = macro_ends_.find(end);
      macro != macro_ends_.end() &&
      clang_equalLocations(clang_getRangeEnd(extent),
                           clang_getLocationForOffset(unit_, end.first, end.second)) == 0) {
    node.range.end = macro->second;
  }
  clang_getFileLocation(clang_getCursorLocation(cursor), nullptr, nullptr, nullptr, &node.at);
  // What is implicit, or included from elsewhere, has no text of its own in this file.
  const CXFile file = expansion_of(clang_getCursorLocation(nodes_.front().cursor)).first;
  if (parent != nullptr && clang_File_isEqual(begin.first, file) == 0) {
    node.range = {parent->range.begin, parent->range.begin};
    node.at = parent->range.begin;
  }
  for (const CXCursor& child : children_of(cursor)) {
    node.children.push_back(&grow(child, &node, depth + 1));
  }
  return node;
}

std::string Unit::spelled_word(const Node& node) const {
  const CXSourceLocation location = clang_getCursorLocation(node.cursor);
  CXToken* tokens = nullptr;
  unsigned count = 0;
  clang_tokenize(unit_, clang_getRange(location, location), &tokens, &count);
  std::string word = count > 0 ? take(clang_getTokenSpelling(unit_, tokens[0])) : "";
  clang_disposeTokens(unit_, tokens, count);
  return word;
}

std::string take(CXString text) {
  const char* bytes = clang_getCString(text);
  std::string copy = bytes != nullptr ? bytes : "";
  clang_disposeString(text);
  return copy;
}

std::vector<CXCursor> children_of(CXCursor cursor) {
  std::vector<CXCursor> children;
  const CXCursorVisitor add = [](CXCursor child, CXCursor, CXClientData list) {
    static_cast<std::vector<CXCursor>*>(list)->push_back(child);
    return CXChildVisit_Continue;
  };
  clang_visitChildren(cursor, add, &children);
  return children;
}

std::string name_of(CXCursor cursor) { return take(clang_getCursorSpelling(cursor)); }

std::string qualified_name(CXCursor cursor) {
  std::string name = name_of(cursor);
  while (clang_isDeclaration((cursor = clang_getCursorSemanticParent(cursor)).kind) != 0) {
    std::string scope = name_of(cursor);
    if (scope.empty() || scope.find('(') != std::string::npos) scope = borrowed_name(cursor);
    if (!scope.empty()) name.insert(0, scope + "::");
  }
  return name;
}

std::string spelling(CXType type) {
  return replace_all(take(clang_getTypeSpelling(type)), "(anonymous namespace)::", "");
}

CXTypeKind canonical_kind(CXType type) { return clang_getCanonicalType(type).kind; }

bool is_array(CXType type) {
  return clang_getArrayElementType(clang_getCanonicalType(type)).kind != CXType_Invalid;
}

CXType element_of(CXType type) {
  type = clang_getCanonicalType(type);
  return is_array(type) ? element_of(clang_getArrayElementType(type)) : type;
}

// Several of libclang's queries read any cursor as a declaration, so the kind comes first.
bool has_static_storage(CXCursor cursor) {
  return cursor.kind == CXCursor_VarDecl && clang_Cursor_hasVarDeclGlobalStorage(cursor) == 1;
}

bool is_local(CXCursor declaration) {
  for (CXCursor scope = clang_getCursorLexicalParent(declaration);
       clang_isDeclaration(scope.kind) != 0; scope = clang_getCursorLexicalParent(scope)) {
    if (Node{scope, scope.kind}.is_function()) return true;
  }
  return false;
}

std::optional<long long> constant_value(const Node& expression) {
  if (!expression.bare().is(CXCursor_IntegerLiteral, CXCursor_CXXBoolLiteralExpr)) return {};
  CXEvalResult result = clang_Cursor_Evaluate(expression.bare().cursor);
  if (result == nullptr) return {};
  const long long value = clang_EvalResult_getAsLongLong(result);
  clang_EvalResult_dispose(result);
  return value;
}

const Node* initializer_of(const Text& text, const Node& variable) {
  if (variable.children.empty()) return nullptr;
  const Node* last = variable.children.back();
  if (clang_isExpression(last->kind) == 0) return nullptr;
  // An array's size is a child too, and so is the call of a default constructor.
  const std::size_t first = text.index_at(last->range.begin);
  if (text.word(first - 1) == "[" || last->range == text.token(text.index_at(variable.at))) {
    return nullptr;
  }
  return last;
}

Range statement_range(const Text& text, const Node& statement) {
  const Node* last = &statement;
  while (last->is_label() || last->is(CXCursor_IfStmt, CXCursor_SwitchStmt) ||
         (last->is_loop() && !last->is(CXCursor_DoStmt))) {
    last = last->children.back();
  }
  const std::size_t next = text.index_at(statement.range.end);
  const bool closed =
      last->is(CXCursor_CompoundStmt, CXCursor_NullStmt, CXCursor_DeclStmt, CXCursor_CXXTryStmt);
  if (closed || text.word(next) != ";") return statement.range;
  return {statement.range.begin, text.token(next).end};
}

}  // namespace rclprof::rewriter
