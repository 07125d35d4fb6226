// Follows control from a lock call until every path has unlocked. Each statement on the way must
// run either always with the lock, and goes into the section, or always without, and goes into the
// tail of the unlocks that lead to it.

#include <algorithm>

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

/// How control can get somewhere. With neither it cannot.
struct State {
  bool held = false;
  std::set<std::size_t> exits = {};  // the unlocks that it has come through

  State& operator|=(const State& other) {
    held = held || other.held;
    exits.insert(other.exits.begin(), other.exits.end());
    return *this;
  }
};

constexpr const char* kMixed = "the lock is held on only some of the paths that get here";

bool is_jump(const Node& node) {
  return node.is(CXCursor_ReturnStmt, CXCursor_GotoStmt, CXCursor_BreakStmt, CXCursor_ContinueStmt);
}

/// The loop or switch that a break, continue or case belongs to.
const Node* owner_of(const Node& statement) {
  const bool to_loop = statement.is(CXCursor_BreakStmt, CXCursor_ContinueStmt);
  const bool to_switch = !statement.is(CXCursor_ContinueStmt);
  const Node* node = statement.parent;
  while (!(to_loop && node->is_loop()) && !(to_switch && node->is(CXCursor_SwitchStmt))) {
    node = node->parent;
  }
  return node;
}

bool never_returns(const Node& statement) {
  const Node& call = statement.bare();
  if (call.is(CXCursor_CXXThrowExpr)) return true;
  if (!call.is(CXCursor_CallExpr)) return false;
  const CXCursor callee = call.referenced();
  return callee.kind == CXCursor_FunctionDecl &&
         spelling(clang_getCursorType(callee)).ends_with("((noreturn))");
}

/// Its one or two branches, after whatever declares and tests the condition.
std::vector<const Node*> branches_of(const Node& choice) {
  auto condition = choice.children.begin();
  while ((*condition)->is(CXCursor_VarDecl, CXCursor_DeclStmt)) ++condition;
  return {condition + 1, choice.children.end()};
}

/// True unless it is sure that control never comes out of the statement's end.
bool may_complete(const Node& statement) {
  if (statement.is(CXCursor_CompoundStmt) || statement.is_label()) {
    return statement.children.empty() || may_complete(*statement.children.back());
  }
  if (statement.is(CXCursor_IfStmt)) {
    const std::vector<const Node*> branches = branches_of(statement);
    return branches.size() != 2 || may_complete(*branches[0]) || may_complete(*branches[1]);
  }
  if (statement.is(CXCursor_DoStmt)) {
    const std::vector<const Node*> all = statement.all();
    return may_complete(*statement.children[0]) ||
           std::any_of(all.begin(), all.end(), [](const Node* node) {
             return node->is(CXCursor_BreakStmt, CXCursor_ContinueStmt);
           });
  }
  return !is_jump(statement) && !never_returns(statement);
}

class Tracer {
 public:
  Tracer(const Source& source, const Step& lock, bool guarded, const std::vector<Step>& unlocks)
      : source_(source), lock_(lock), guarded_(guarded), unlocks_(unlocks) {}

  Section trace() {
    const Node* first = lock_.statement;
    while (first->parent->is_label()) first = first->parent;
    block_ = first->parent;
    if (!block_->is(CXCursor_CompoundStmt) || block_->parent->is(CXCursor_StmtExpr)) {
      throw Refusal{lock_.range.begin, "it is locked under a condition, or inside an expression"};
    }
    State state{.held = true};
    done_ = lock_.range.end;
    for (const Node* statement : block_->children) {
      if (statement->range.begin < lock_.range.end) continue;
      const bool idle = !state.held && labels_ahead_.empty();
      if (idle && !(state.exits.empty() && unlock_at(*statement) != nullptr)) break;
      state = visit_in_block(*statement, state);
    }
    if (state.held && !guarded_) {
      throw Refusal{lock_.range.begin,
                    block_->parent->is_function()
                        ? "it is locked here, and still held when the function ends"
                        : "it is locked here, and still held at the end of the block"};
    }
    check_labels();
    if (state.held) {  // with the comments that end the block
      done_ = source_.text().find_last_not_of(" \t\r\n", block_->range.end - 2) + 1;
    }
    section_.whole = {lock_.range.begin, done_};
    section_.body = {lock_.range.end, done_};
    section_.status = lock_.status;
    section_.labelled = first != lock_.statement;
    section_.ends_held = state.held;
    section_.completes = state.held || !state.exits.empty();
    section_.ends_function = block_->parent->is_function();
    find_condition();
    return section_;
  }

 private:
  const Step* unlock_at(const Node& statement) const {
    for (const Step& step : unlocks_) {
      if (step.statement == &statement) return &step;
    }
    return nullptr;
  }

  /// The #if block that holds `step` and nothing else, as its first and last tokens.
  std::optional<std::pair<std::size_t, std::size_t>> block_around(Range step) const {
    const std::size_t first = source_.index_at(step.begin) - 1;
    const std::size_t last = source_.index_at(step.end);
    if (!source_.directive(first).starts_with("if") || source_.directive(last) != "endif")
      return {};
    return std::pair(first, last);
  }

  /// For locking that a macro switches off. The two #if blocks will become one.
  void find_condition() {
    if (guarded_ || section_.exits.size() != 1 || !section_.removed.empty()) return;
    Exit& exit = section_.exits[0];
    const auto lock = block_around(lock_.range);
    const auto unlock = block_around(exit.range);
    if (!lock || !unlock || !exit.outermost ||
        source_.word(lock->first) != source_.word(unlock->first))
      return;
    section_.condition = source_.word(lock->first);
    section_.body.begin = source_.line_after(lock->second);
    exit.range.begin = source_.token(unlock->first).begin;
  }

  bool is_inside(const Node& node) const {
    return node.range.begin >= lock_.range.end && node.range.begin < block_->range.end;
  }

  State visit_in_block(const Node& statement, const State& state) {
    const Range range = statement_range(source_, statement);
    if (!section_.exits.empty() && section_.exits.back().way == Exit::kUnlock &&
        section_.exits.back().range.covers(range)) {
      return state;  // it only tests the unlock's result
    }
    const unsigned from = done_;
    State after = state;
    if (state.held || is_entered_held(statement)) {
      after = visit(statement, state);
    } else if (!statement.is(CXCursor_NullStmt) ||
               (!section_.removed.empty() && section_.removed.back().end == from)) {
      after = set_aside(statement, {from, range.end}, state);
    }
    done_ = std::max(done_, range.end);
    return after;
  }

  bool is_entered_held(const Node& statement) const {
    if (!statement.is_label()) return false;
    return !statement.is(CXCursor_LabelStmt) || labels_ahead_.contains(statement.name()) ||
           is_entered_held(*statement.children.back());
  }

  /// For a statement that runs after an unlock, or never.
  State set_aside(const Node& statement, Range range, const State& state) {
    const bool breaks_out = statement.is(CXCursor_BreakStmt) && is_inside(*owner_of(statement));
    bool must_go = !state.exits.empty();
    for (const Node* node : statement.all()) {
      if (node->function() != block_->function()) continue;
      must_go = must_go || is_jump(*node) || unlock_at(*node) != nullptr;
      const bool unique = node->is(CXCursor_LabelStmt) || has_static_storage(node->cursor);
      if (unique && state.exits.size() != 1) throw Refusal{node->at, kMixed};
      if (breaks_out || !node->is(CXCursor_BreakStmt, CXCursor_ContinueStmt, CXCursor_CaseStmt,
                                  CXCursor_DefaultStmt)) {
        continue;
      }
      const Node& owner = *owner_of(*node);
      const bool crosses = node->is_label() || (is_inside(owner) && !state.exits.empty());
      if (crosses && !statement.range.covers(owner.range)) throw Refusal{node->at, kMixed};
    }
    if (must_go && !range.empty()) section_.removed.push_back(range);
    if (breaks_out) {
      if (source_.word_at(statement.at) != "break") throw Refusal{statement.at, kMixed};
      broken_[owner_of(statement)] |= state;
      return {};
    }
    for (const std::size_t exit : state.exits) {
      std::vector<Range>& tail = section_.exits[exit].tail;
      if (tail.empty() || tail.back().end != range.begin) tail.push_back(range);
      tail.back().end = range.end;
    }
    return may_complete(statement) ? state : State{};
  }

  State visit(const Node& statement, State state) {
    if (statement.is(CXCursor_LabelStmt)) {
      labels_ahead_.erase(statement.name());
      labels_.insert(statement.name());
    } else if (statement.is_label()) {
      if (!is_inside(*owner_of(statement))) throw Refusal{statement.at, kMixed};
      if (statement.is(CXCursor_DefaultStmt)) has_default_.insert(owner_of(statement));
    }
    if (!state.exits.empty()) throw Refusal{statement.range.begin, kMixed};
    state.held = true;
    if (statement.is_label()) return visit(*statement.children.back(), state);
    if (const Step* step = unlock_at(statement)) {
      section_.exits.push_back({Exit::kUnlock, step->range, is_outermost(statement), step->status});
      done_ = step->range.end;
      return {.exits = {section_.exits.size() - 1}};
    }
    if (statement.is(CXCursor_CompoundStmt)) {
      // A block that a macro makes has no text of its own.
      const bool spelled = source_.word_at(statement.range.begin) == "{";
      done_ = spelled ? statement.range.begin + 1 : std::max(done_, statement.range.end);
      for (const Node* child : statement.children) state = visit_in_block(*child, state);
      return state;
    }
    if (statement.is(CXCursor_IfStmt)) {
      const std::vector<const Node*> branches = branches_of(statement);
      for (const Node* part : statement.children) {
        if (part == branches[0]) break;
        visit_parts(*part);
      }
      State after = visit(*branches[0], state);
      return after |= branches.size() > 1 ? visit(*branches[1], state) : state;
    }
    if (statement.is_loop() || statement.is(CXCursor_SwitchStmt)) return visit_breakable(statement);
    visit_parts(statement);
    if (is_jump(statement)) visit_jump(statement);
    return {.held = !is_jump(statement) && !never_returns(statement)};
  }

  bool is_outermost(const Node& statement) const {
    return statement.parent->is_label() ? is_outermost(*statement.parent)
                                        : statement.parent == block_;
  }

  /// Statement expressions and try blocks may jump, but not unlock.
  void visit_parts(const Node& node) {
    if (node.is_function()) return;
    for (const Node* part : node.children) {
      if (!part->is(CXCursor_CompoundStmt)) {
        visit_parts(*part);
        continue;
      }
      const std::size_t known = section_.exits.size();
      visit(*part, {.held = true});
      for (std::size_t index = known; index < section_.exits.size(); ++index) {
        if (section_.exits[index].way != Exit::kUnlock) continue;
        throw Refusal{section_.exits[index].range.begin,
                      "it is unlocked inside an expression or a try block"};
      }
    }
  }

  State visit_breakable(const Node& statement) {
    const bool is_do = statement.is(CXCursor_DoStmt);
    const Node& body = is_do ? *statement.children.front() : *statement.children.back();
    const Node& test = is_do ? *statement.children.back() : *statement.children.front();
    for (const Node* part : statement.children) {
      if (part != &body) visit_parts(*part);
    }
    State after = visit(body, {.held = true});
    if (statement.is(CXCursor_SwitchStmt)) {
      after.held = after.held || !has_default_.contains(&statement);
    } else if (is_do && constant_value(test) == 0) {
      after.held = after.held || continued_.contains(&statement);
    } else if (!after.exits.empty()) {
      throw Refusal{section_.exits[*after.exits.begin()].range.begin,
                    "it is unlocked here, and the loop goes round again"};
    } else {
      after.held = statement.is(CXCursor_WhileStmt, CXCursor_DoStmt)
                       ? constant_value(test).value_or(0) == 0
                       : !lacks_condition(statement);
    }
    return after |= broken_[&statement];
  }

  bool lacks_condition(const Node& loop) const {
    std::size_t index = source_.index_at(loop.range.begin);
    if (source_.word(index) != "for") return false;
    const std::size_t close = source_.closer(index + 1);
    while (index < close && source_.word(index) != ";") ++index;
    return index < close && source_.word(index + 1) == ";";
  }

  void visit_jump(const Node& jump) {
    if (jump.is(CXCursor_GotoStmt)) {
      const std::string label = jump.children[0]->name();
      const std::vector<const Node*> all = block_->all();
      if (std::any_of(all.begin(), all.end(), [&](const Node* node) {
            return node->is(CXCursor_LabelStmt) && node->name() == label && is_inside(*node);
          })) {
        gotos_.insert(&jump);
        if (!labels_.contains(label)) labels_ahead_.emplace(label, jump.at);
        return;
      }
    } else if (!jump.is(CXCursor_ReturnStmt) && is_inside(*owner_of(jump))) {
      if (jump.is(CXCursor_BreakStmt)) broken_[owner_of(jump)].held = true;
      if (jump.is(CXCursor_ContinueStmt)) continued_.insert(owner_of(jump));
      return;
    }
    if (!guarded_) throw Refusal{jump.at, "control leaves the section here with the lock held"};
    if (!among(source_.word_at(jump.range.begin), "return break continue goto")) {
      throw Refusal{jump.at, "a macro jumps out of the guard's scope"};
    }
    Exit exit{.way = Exit::kJump, .range = statement_range(source_, jump)};
    if (jump.is(CXCursor_ReturnStmt)) {
      exit.way = Exit::kReturn;
      exit.value = {source_.token(source_.index_at(jump.range.begin) + 1).begin, jump.range.end};
    }
    section_.exits.push_back(exit);
  }

  void check_labels() const {
    if (!labels_ahead_.empty()) throw Refusal{labels_ahead_.begin()->second, kMixed};
    for (const Node* node : block_->function()->all()) {
      if (node->is(CXCursor_IndirectGotoStmt)) {
        throw Refusal{node->at, "the function has a computed goto"};
      }
      if (node->is(CXCursor_LabelRef) && labels_.contains(node->name()) &&
          !gotos_.contains(node->parent)) {
        throw Refusal{node->at, "this jumps into the section without the lock"};
      }
    }
  }

  const Source& source_;
  const Step& lock_;
  const bool guarded_;
  const std::vector<Step>& unlocks_;
  const Node* block_ = nullptr;
  unsigned done_ = 0;  // the end of the last statement seen
  Section section_;

  std::map<const Node*, State> broken_;  // by loop or switch
  std::set<const Node*> continued_;
  std::set<const Node*> has_default_;
  // These three are about code that holds the lock.
  std::set<const Node*> gotos_;
  std::set<std::string> labels_;
  std::map<std::string, unsigned> labels_ahead_;  // with a goto that wants each
};

}  // namespace

Section trace_section(const Source& source, const Step& lock, bool guarded,
                      const std::vector<Step>& unlocks) {
  return Tracer(source, lock, guarded, unlocks).trace();
}

}  // namespace rclprof::rewriter
