// The calls that work on locks and condition variables. Any other mention of one is an escape.

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

constexpr const char* kHidden = "a macro hides this use of it";

/// The lock that `&a.b[i]`, `locks + i` or their like designates. Claims the reference to it.
Key resolve(Scan& scan, const Node& expression) {
  const Node* node = &expression.bare();
  while (node->is(CXCursor_UnaryOperator, CXCursor_ArraySubscriptExpr, CXCursor_BinaryOperator)) {
    node = &node->children[0]->bare();
  }
  if (!node->is_reference()) return "";
  scan.claimed.insert(node);
  return key_of(scan, node->referenced());
}

bool is_null(const Source& source, Range argument) {
  const std::size_t end = source.index_at(argument.end);
  for (std::size_t index = source.index_at(argument.begin); index < end; ++index) {
    if (!among(source.word(index),
               "NULL nullptr 0 ( ) * void pthread_mutexattr_t pthread_condattr_t")) {
      return false;
    }
  }
  return true;
}

bool result_is_used(const Node& call) {
  const Node* node = &call;
  while (node->parent->is(CXCursor_UnexposedExpr, CXCursor_ParenExpr)) node = node->parent;
  const Node& parent = *node->parent;
  if (parent.is(CXCursor_CStyleCastExpr)) return parent.type().kind != CXType_Void;
  if (parent.is(CXCursor_ForStmt, CXCursor_WhileStmt)) return node != parent.children.back();
  if (parent.is(CXCursor_IfStmt)) return node == parent.children.front();
  return !parent.is_label() &&
         !(parent.is(CXCursor_CompoundStmt) && !parent.parent->is(CXCursor_StmtExpr));
}

void join(const Scan& scan, const Key& one, const Key& other) {
  scan.program.locks[one].partners.insert(other);
  scan.program.locks[other].partners.insert(one);
}

void pair_up(const Scan& scan, const Key& condition, const Key& mutex, unsigned offset) {
  if (condition.empty()) {
    return scan.refuse(mutex, offset, "its condition variable is reached through a pointer");
  }
  if (mutex.empty()) {
    return scan.refuse(condition, offset, "it is used with a mutex that is not known");
  }
  join(scan, condition, mutex);
}

void scan_init(const Scan& scan, const Node& call, const Key& key, unsigned at,
               const std::vector<Range>& arguments) {
  const bool plain = is_null(scan.source, arguments[1]);
  const bool mutex = call.name() == "pthread_mutex_init";
  if (!plain && mutex) scan.program.has_special_mutexes = true;
  if (key.empty()) return;
  Lock& lock = scan.program.locks[key];
  lock.has_init_call = true;
  const Node* function = call.function();
  lock.made_at[scan.place(at)] = function != nullptr ? qualified_name(function->cursor) : "";
  if (!plain) {
    lock.owner_matters = mutex;
    return scan.refuse(key, at, "it is initialised with attributes");
  }
  scan.change(key, scan.source.token(scan.source.index_at(at)),
              mutex ? "rcl_lock_init" : "rcl_cond_init");
  scan.change(key, {arguments[0].end, arguments[1].end},
              mutex ? std::string(", ") + kIdentityMark : "");
}

void scan_pthread_call(Scan& scan, const Node& call) {
  const Source& source = scan.source;
  const std::string name = call.name();
  if (call.children.size() < 2) return;
  const Key key = resolve(scan, *call.children[1]);
  const bool waits = name.ends_with("wait") && call.children.size() > 2;
  const Key mutex = waits ? resolve(scan, *call.children[2]) : key;
  const unsigned at = call.children[0]->bare().at;
  const std::size_t first = source.index_at(at);
  const std::vector<Range> arguments = source.arguments(first + 1);
  const bool spelled = source.word_at(at) == name && source.word(first + 1) == "(" &&
                       arguments.size() + 1 == call.children.size();
  const Range word = source.token(first);
  const Range whole{at, source.token(source.closer(first + 1)).end};
  const auto add = [&](Operation::Type type, std::size_t argument) {
    // A macro may repeat its argument.
    for (const Operation& earlier : scan.operations) {
      if (spelled && earlier.call == whole) return;
    }
    scan.operations.push_back({type, &call, mutex, call.children[argument + 1],
                               spelled ? arguments[argument] : Range{},
                               spelled ? whole : Range{at, at}});
  };
  if (name == "pthread_mutex_lock") return add(Operation::kLock, 0);
  if (name == "pthread_mutex_unlock") return add(Operation::kUnlock, 0);
  if (waits) {
    pair_up(scan, key, mutex, at);
    add(Operation::kWait, 1);
  }
  if (!spelled) return scan.refuse(key, at, kHidden);
  const std::string renamed = "rcl" + name.substr(name.find('_'));
  if (name.ends_with("_init") && arguments.size() == 2) {
    scan_init(scan, call, key, at, arguments);
  } else if (name == "pthread_mutex_destroy") {
    const bool used = result_is_used(call);
    scan.change(key, word, used ? "(rcl_lock_destroy" : "rcl_lock_destroy");
    if (used) scan.change(key, {whole.end - 1, whole.end}, "), 0)");
  } else if (name == "pthread_cond_timedwait" && arguments.size() == 3) {
    scan.change(key, word, renamed);
    scan.change(key, {arguments[1].end, arguments[2].begin}, ", CLOCK_REALTIME, ");
  } else if (name == "pthread_cond_clockwait") {
    scan.change(key, word, "rcl_cond_timedwait");
  } else if (among(name,
                   "pthread_cond_wait pthread_cond_signal pthread_cond_broadcast "
                   "pthread_cond_destroy")) {
    scan.change(key, word, renamed);
  } else {
    scan.refuse(key, at, "librcl has nothing like " + name);
  }
}

bool is_guard(CXCursor variable) {
  if (variable.kind != CXCursor_VarDecl) return false;
  const CXType type = clang_getCanonicalType(clang_getCursorType(variable));
  if (type.kind == CXType_LValueReference || type.kind == CXType_Pointer) return false;
  const std::string name = replace_all(replace_all(spelling(type), "const ", ""), "std::", "");
  return among(name.substr(0, name.find('<')), "lock_guard unique_lock scoped_lock");
}

/// The operation that declares the guard which `expression` names, or null. Claims the reference.
const Operation* guard_named(Scan& scan, const Node& expression) {
  if (!expression.bare().is(CXCursor_DeclRefExpr)) return nullptr;
  for (const Operation& operation : scan.operations) {
    if (operation.type == Operation::kGuard &&
        clang_equalCursors(operation.node->cursor, expression.bare().referenced()) != 0) {
      scan.claimed.insert(&expression.bare());
      return &operation;
    }
  }
  return nullptr;
}

void scan_guard(Scan& scan, const Node& variable) {
  const Source& source = scan.source;
  std::size_t open = source.index_at(variable.at);
  const std::size_t last = source.index_at(variable.range.end) - 1;
  while (open < last && !(among(source.word(open), "( {") && source.closer(open) == last)) ++open;
  const std::vector<Range> arguments = open < last ? source.arguments(open) : std::vector<Range>{};
  Operation operation{.type = Operation::kGuard, .node = &variable, .call = variable.range};
  for (const Range& argument : arguments) {
    for (const Node* node : variable.all()) {
      if (node->range != argument || clang_isExpression(node->kind) == 0) continue;
      const Key key = resolve(scan, *node);
      if (arguments.size() > 1) {
        scan.refuse(key, variable.at, "the guard takes several locks, or does not simply lock");
      }
      if (operation.operand == nullptr) {
        operation = {Operation::kGuard, &variable, key, node, argument, variable.range};
      }
      break;
    }
  }
  scan.operations.push_back(operation);
}

void scan_wait(Scan& scan, const Node& call, const Key& condition, const std::string& method) {
  const Operation* guard = guard_named(scan, *call.children[1]);
  pair_up(scan, condition, guard != nullptr ? guard->key : "", call.at);
  Operation wait{.type = Operation::kWait, .node = &call, .call = call.range};
  if (guard != nullptr) {
    wait = {Operation::kWait, &call,      guard->key, guard->operand,
            guard->target,    call.range, guard->node};
    const Node& name = call.children[1]->bare();
    if (scan.source.word_at(name.at) != name.name()) scan.refuse(condition, call.at, kHidden);
    scan.change(condition, scan.source.token(scan.source.index_at(name.at)),
                scan.source.slice(guard->target));
  }
  scan.operations.push_back(wait);
  if (method == "wait" || call.children.size() != 3 || !result_is_used(call)) return;
  scan.change(condition, {call.range.begin, call.range.begin}, "(");
  scan.change(condition, {call.range.end - 1, call.range.end},
              ") ? std::cv_status::no_timeout : std::cv_status::timeout)");
}

void scan_method_call(Scan& scan, const Node& call) {
  const Node& member = call.children[0]->bare();
  if (!member.is(CXCursor_MemberRefExpr) || member.children.empty()) return;
  const Node& object = *member.children[0];
  std::string method = member.name();
  if (method.empty()) method = scan.source.word(scan.source.index_at(member.range.end) - 1);
  Kind kind = kind_of(object.bare().type());
  if (kind == Kind::kNone) kind = kind_of(clang_getPointeeType(object.bare().type()));
  if (kind == Kind::kStdMutex && among(method, "lock unlock")) {
    scan.operations.push_back({method == "lock" ? Operation::kLock : Operation::kUnlock, &call,
                               resolve(scan, object), &object, object.range, call.range});
  } else if (kind == Kind::kStdMutex) {
    scan.refuse(resolve(scan, object), call.at, "librcl has nothing like " + method);
  } else if (kind == Kind::kStdCondition && method.starts_with("notify_")) {
    resolve(scan, object);
  } else if (kind == Kind::kStdCondition && method.starts_with("wait") &&
             call.children.size() > 1) {
    scan_wait(scan, call, resolve(scan, object), method);
  } else if (const Operation* guard = method == "unlock" ? guard_named(scan, object) : nullptr) {
    const Operation unlock{Operation::kUnlock, &call,      guard->key, guard->operand,
                           guard->target,      call.range, guard->node};
    scan.operations.push_back(unlock);
  }
}

bool is_test(const Node& node) {
  return node.is(CXCursor_IfStmt) ||
         (node.is(CXCursor_UnaryOperator, CXCursor_BinaryOperator) &&
          (node.type().kind == CXType_Int || node.type().kind == CXType_Bool));
}

/// True if `user` only assigns to, tests or frees the pointer that `reference` names.
bool scan_pointer_use(Scan& scan, const Key& key, const Node& reference, const Node& user) {
  const Source& source = scan.source;
  if (user.is(CXCursor_CXXDeleteExpr) || (user.is(CXCursor_CallExpr) && user.name() == "free"))
    return true;

  const std::string_view after = source.word(source.index_at(reference.at) + 1);
  if (after == "=" && user.is(CXCursor_BinaryOperator) && user.children[0] == &reference) {
    // The value of the assignment is another alias, unless it is only tested.
    const Node* outer = user.parent;
    while (outer->is(CXCursor_ParenExpr, CXCursor_UnexposedExpr)) outer = outer->parent;
    if (result_is_used(user) && !is_test(*outer)) return false;
    scan_pointer_value(scan, key, *user.children[1]);
    return true;
  }
  return is_test(user);
}

}  // namespace

void scan_pointer_value(Scan& scan, const Key& key, const Node& value) {
  const Source& source = scan.source;
  if (is_null(source, value.range) && !source.mentions(value.range, "pthread_mutex_t")) return;
  scan.program.locks[key].has_target = true;
  if (const Key target = resolve(scan, value); !target.empty()) return join(scan, key, target);
  const Node* call = &value.bare();
  while (call->is(CXCursor_CStyleCastExpr, CXCursor_CXXStaticCastExpr))
    call = &call->children.back()->bare();
  const bool allocates =
      call->is(CXCursor_CallExpr) && among(call->name(), "malloc calloc __builtin_malloc");
  bool sized =
      call->is(CXCursor_CXXNewExpr) && source.word(source.index_at(call->range.begin) + 1) != "(";
  for (const Node* part : value.all()) {
    const bool is_type = part->is(CXCursor_TypeRef) && kind_of(part->type()) == Kind::kMutex;
    if (is_type && source.word_at(part->at) != name_of(part->referenced())) {
      return scan.refuse(key, part->at, kHidden);
    }
    if (is_type) scan.change(key, source.token(source.index_at(part->at)), "rcl_lock_t");
    if (!allocates || !part->is(CXCursor_UnaryExpr) || part->children.empty()) continue;
    const Node& measured = *part->children[0];
    sized = sized || (kind_of(measured.type()) == Kind::kMutex &&
                      (measured.is(CXCursor_TypeRef) ||
                       source.mentions(measured.range, scan.program.locks[key].word)));
  }
  if (!sized) scan.refuse(key, value.range.begin, "it may point to a lock that is not known");
}

void scan_operation(Scan& scan, const Node& node) {
  if (scan.cxx && is_guard(node.cursor)) return scan_guard(scan, node);
  if (!node.is(CXCursor_CallExpr) || node.children.empty()) return;
  const std::string name = node.name();
  if (name.starts_with("pthread_mutex_") || name.starts_with("pthread_cond_")) {
    scan_pthread_call(scan, node);
  } else if (scan.cxx) {
    scan_method_call(scan, node);
  }
}

void scan_reference(Scan& scan, const Node& node) {
  if (!node.is_reference() && !node.is(CXCursor_MemberRef)) return;
  const Source& source = scan.source;
  const CXCursor target = node.referenced();
  if (clang_Cursor_isNull(target) != 0) {  // it depends on a template's parameter
    scan.program.unseen.insert(scan.place(source.token(source.index_at(node.range.end) - 1).begin));
    return;
  }
  const Key key = key_of(scan, target);
  if (!key.empty()) scan.program.locks[key].uses.insert(scan.place(node.at));
  const bool captured =
      node.parent->is(CXCursor_LambdaExpr) && source.word(source.index_at(node.at) - 1) != "=";
  if (scan.claimed.contains(&node) || captured) return;
  if (key.empty()) {
    if (const Operation* guard = guard_named(scan, node)) {
      scan.refuse(guard->key, node.at, "its guard is used for more than waiting and unlocking");
    }
    return;
  }
  const Node* user = node.parent;
  while (user->is(CXCursor_ParenExpr, CXCursor_UnexposedExpr, CXCursor_ArraySubscriptExpr)) {
    user = user->parent;
  }
  const bool is_pointer = scan.program.locks[key].is_pointer;
  if (is_pointer && node.is_reference() && scan_pointer_use(scan, key, node, *user)) return;
  if (is_pointer && user->is(CXCursor_UnaryOperator)) user = user->parent;
  while (user->is(CXCursor_ParenExpr)) user = user->parent;
  if (user->is(CXCursor_UnaryExpr)) return;  // sizeof
  scan.refuse(key, node.at, "its address escapes, or it is used as a value");
}

}  // namespace rclprof::rewriter
