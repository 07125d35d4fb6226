#pragma once

// libclang's cursors as a tree with parents and byte ranges.

#include <clang-c/Index.h>

#include <deque>
#include <optional>

#include "rewriter/program.hpp"

namespace rclprof::rewriter {

struct Node {
  CXCursor cursor;
  CXCursorKind kind;
  const Node* parent = nullptr;
  std::vector<const Node*> children;
  Range range;      // of the outermost macro call, for what comes out of one
  unsigned at = 0;  // of its name, even in a macro's argument

  CXType type() const { return clang_getCursorType(cursor); }
  CXCursor referenced() const { return clang_getCursorReferenced(cursor); }
  std::string name() const;
  template <class... Kinds>
  bool is(Kinds... kinds) const {
    return ((kind == kinds) || ...);
  }
  bool is_reference() const { return is(CXCursor_DeclRefExpr, CXCursor_MemberRefExpr); }
  bool is_label() const { return is(CXCursor_LabelStmt, CXCursor_CaseStmt, CXCursor_DefaultStmt); }
  bool is_loop() const {
    return is(CXCursor_ForStmt, CXCursor_WhileStmt, CXCursor_DoStmt, CXCursor_CXXForRangeStmt);
  }
  bool is_function() const {
    return is(CXCursor_FunctionDecl, CXCursor_CXXMethod, CXCursor_Constructor, CXCursor_Destructor,
              CXCursor_ConversionFunction, CXCursor_FunctionTemplate, CXCursor_LambdaExpr);
  }
  /// The innermost function or lambda around it, or null.
  const Node* function() const;
  /// Without parentheses and implicit conversions.
  const Node& bare() const;
  /// Itself and all that it contains, in the order of the text.
  std::vector<const Node*> all() const;
};

struct Command {
  std::string directory;
  std::string file;
  std::vector<std::string> arguments;  // with the file, without the compiler
  bool cxx = false;
};

/// Contents that stand in for the files at those paths.
using Overlay = std::map<std::string, std::string>;

/// One parsed translation unit.
class Unit {
 public:
  /// Throws Error if Clang cannot even start on it.
  Unit(const Command& command, const Overlay& overlay);
  Unit(const Unit&) = delete;
  Unit& operator=(const Unit&) = delete;
  ~Unit();

  CXTranslationUnit get() const { return unit_; }
  /// The compiler's messages, one a line. Empty if the unit is valid.
  std::string errors() const;
  /// The source is null in system headers.
  Place place_of(CXSourceLocation location, Program& program);
  /// Those that place_of() has met.
  std::vector<const Source*> sources() const;
  /// The declarations outside system headers, with namespaces opened.
  std::vector<CXCursor> declarations() const;
  /// Valid until the next call.
  const Node& tree_of(CXCursor declaration);
  /// The token that a macro's body really has there.
  std::string spelled_word(const Node& node) const;

 private:
  Node& grow(CXCursor cursor, const Node* parent, int depth);

  CXIndex index_;
  CXTranslationUnit unit_ = nullptr;
  std::map<CXFile, const Source*> sources_;
  std::map<std::pair<CXFile, unsigned>, unsigned> macro_ends_;
  std::deque<Node> nodes_;
};

std::string take(CXString text);
std::vector<CXCursor> children_of(CXCursor cursor);
std::string name_of(CXCursor cursor);
/// With its namespaces, classes and function.
std::string qualified_name(CXCursor cursor);
std::string spelling(CXType type);
CXTypeKind canonical_kind(CXType type);
bool is_array(CXType type);
/// Canonical, and without any array dimensions.
CXType element_of(CXType type);
bool has_static_storage(CXCursor cursor);
bool is_local(CXCursor declaration);
std::optional<long long> constant_value(const Node& expression);
/// Null if the variable or field has none.
const Node* initializer_of(const Text& text, const Node& variable);
/// With the semicolon, which Clang leaves out of most statements.
Range statement_range(const Text& text, const Node& statement);

}  // namespace rclprof::rewriter
