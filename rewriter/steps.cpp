// A plain mutex never fails, so `if (pthread_mutex_lock(&m) != 0) die();` is only a lock call.

#include <algorithm>

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

bool is_empty(const Node& statement) {
  return statement.is(CXCursor_NullStmt, CXCursor_CompoundStmt) &&
         std::all_of(statement.children.begin(), statement.children.end(),
                     [](const Node* child) { return is_empty(*child); });
}

/// Runs statements in which the call, and the variable that receives its result, are 0.
class Evaluator {
 public:
  Evaluator(const Source& source, Range call) : source_(source), call_(call) {}

  Status status;

  /// Whether `statement` does no more than make the call and test its result.
  bool is_quiet(const Node& statement) {
    if (is_empty(statement)) return true;
    next_ = source_.index_at(statement.range.begin);
    const std::size_t end = source_.index_at(statement.range.end);
    if (statement.is(CXCursor_IfStmt)) {
      const Value value = accept("if") ? primary() : Value();
      if (!value) return false;
      const std::size_t taken = *value != 0 ? 1 : 2;
      return taken >= statement.children.size() || is_empty(*statement.children[taken]);
    }
    if (statement.is(CXCursor_DeclStmt)) {
      const Node& variable = *statement.children[0];
      if (statement.children.size() != 1 || !variable.is(CXCursor_VarDecl)) return false;
      if (!statement.range.covers(call_)) return false;
      next_ = source_.index_at(variable.at);
      if (!expression() || !accept(";")) return false;
      status.declared_at = variable.at;
      status.type = replace_all(spelling(variable.type()), "const ", "");
      return true;
    }
    if (accept("assert")) return primary().value_or(0) != 0 && next_ == end;
    if (source_.word(next_ + 1) == "void") next_ += 3;
    return expression() && next_ == end;
  }

 private:
  using Value = std::optional<long>;

  bool accept(std::string_view words) {
    if (!among(source_.word(next_), words)) return false;
    ++next_;
    return true;
  }

  Value expression() {
    if (is_identifier(source_.word(next_)) && source_.word(next_ + 1) == "=") {
      if (!status.name.empty() || source_.token(next_).begin > call_.begin) return {};
      status.name = source_.word(next_);
      next_ += 2;
      return primary() == 0 ? Value(0) : Value();
    }
    const Value left = primary();
    const std::string_view relation = source_.word(next_);
    if (!left || !accept("== != < > <= >=")) return left;
    const Value right = primary();
    if (!right) return {};
    return among(relation, *left < *right ? "!= < <=" : *left > *right ? "!= > >=" : "== <= >=");
  }

  Value primary() {
    if (source_.token(next_).begin == call_.begin) {
      next_ = source_.index_at(call_.end);
      return 0;
    }
    if (accept("0") || accept(status.name)) return 0;
    if (accept("1")) return 1;
    if (accept("-")) return accept("1") ? Value(-1) : Value();
    if (accept("!")) {
      const Value value = primary();
      return value ? Value(*value == 0) : value;
    }
    const bool hinted = accept("__builtin_expect likely unlikely");
    if (!accept("(")) return {};
    const Value value = expression();
    if (hinted && accept(",")) primary();
    return accept(")") ? value : Value();
  }

  const Source& source_;
  Range call_;
  std::size_t next_ = 0;
};

/// The statement that the call is the whole of, or the condition of. Null if there is none.
const Node* statement_of(const Node& call) {
  const Node* node = &call;
  while (node->parent->range == node->range || clang_isExpression(node->parent->kind) != 0 ||
         node->parent->is(CXCursor_VarDecl, CXCursor_DeclStmt)) {
    node = node->parent;
    if (node->parent == nullptr) return nullptr;
  }
  const Node& parent = *node->parent;
  if (parent.is(CXCursor_IfStmt)) return node == parent.children.front() ? &parent : node;
  return parent.is(CXCursor_CompoundStmt) || parent.is_label() ? node : nullptr;
}

/// `{ ... }` or `do { ... } while (0)` around nothing but `step`, or null.
const Node* wrapper_of(const Step& step, Evaluator& evaluator) {
  const Node* block = step.statement->parent;
  if (!block->is(CXCursor_CompoundStmt)) return nullptr;
  bool declares_status = !evaluator.status.type.empty();
  for (const Node* other : block->children) {
    if (other == step.statement) continue;
    if (other->is(CXCursor_DeclStmt) && other->children.size() == 1 &&
        other->children[0]->name() == evaluator.status.name &&
        other->children[0]->children.empty()) {
      declares_status = true;
    } else if (!is_empty(*other) &&
               (other->range.begin < step.range.begin || !evaluator.is_quiet(*other))) {
      return nullptr;
    }
  }
  const Node& around = *block->parent;
  if (around.is(CXCursor_DoStmt) && constant_value(*around.children.back()) == 0) {
    block = &around;
  } else if (!around.is(CXCursor_CompoundStmt) && !around.is_label()) {
    return nullptr;
  }
  if (declares_status) evaluator.status = {};
  return block;
}

/// Also finds where that is declared.
bool assigns_a_local(const Node& statement, Status& status) {
  if (!status.type.empty()) return true;
  for (const Node* node : statement.all()) {
    if (!node->is_reference() || node->name() != status.name) continue;
    clang_getFileLocation(clang_getCursorLocation(node->referenced()), nullptr, nullptr, nullptr,
                          &status.declared_at);
    return !has_static_storage(node->referenced());
  }
  return status.name.empty();
}

}  // namespace

Step step_of(const Source& source, const Operation& operation) {
  const unsigned at = operation.call.begin;
  if (operation.call.empty()) throw Refusal{at, "a macro hides this use of it"};
  if (operation.type == Operation::kGuard) {
    const Node* statement = operation.node->parent;
    if (statement == nullptr || !statement->is(CXCursor_DeclStmt) ||
        statement->children.size() != 1 || has_static_storage(operation.node->cursor)) {
      throw Refusal{at, "the guard is not a local with a statement of its own"};
    }
    return {statement, statement->range};
  }
  Evaluator evaluator(source, operation.call);
  const Node* statement = statement_of(*operation.node);
  if (statement == nullptr || !evaluator.is_quiet(*statement) ||
      !assigns_a_local(*statement, evaluator.status)) {
    throw Refusal{at, "the call is part of a larger statement"};
  }
  Step step{statement, statement_range(source, *statement)};
  while (const Node* wrapper = wrapper_of(step, evaluator)) {
    step = {wrapper, statement_range(source, *wrapper)};
  }
  step.status = evaluator.status;
  const Node* outer = step.statement;
  while (outer->parent->is_label()) outer = outer->parent;
  if (!outer->parent->is(CXCursor_CompoundStmt)) return step;
  for (const Node* next : outer->parent->children) {
    if (next->range.begin < step.range.end) continue;
    if (!evaluator.is_quiet(*next)) break;
    step.range.end = statement_range(source, *next).end;
  }
  return step;
}

}  // namespace rclprof::rewriter
