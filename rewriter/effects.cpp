// What code does that would come out differently on another thread, and whom it calls.

#include "in_target/arch/thread_pointer.hpp"
#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

/// Every lambda, and every function whose address is taken.
constexpr const char* kCallables = "callables";

struct Tie {
  const char* functions;
  const char* consequence;
};

constexpr Tie kTies[] = {
    {"pthread_self gettid thrd_current get_id syscall omp_get_thread_num sched_getcpu getcpu "
     "getrusage __builtin_thread_pointer __builtin_frame_address __builtin_return_address "
     "backtrace",
     "depends on which thread runs it"},
    {"pthread_getspecific pthread_setspecific tss_get tss_set uselocale __h_errno_location dlerror "
     "flockfile funlockfile ftrylockfile fesetround fegetround fetestexcept feclearexcept fesetenv "
     "current_exception uncaught_exception uncaught_exceptions notify_all_at_thread_exit",
     "uses thread-local state"},
    {"setjmp _setjmp sigsetjmp __sigsetjmp __sigsetjmp_cancel longjmp _longjmp siglongjmp "
     "__builtin_setjmp __builtin_longjmp getcontext setcontext swapcontext pthread_exit thrd_exit "
     "pthread_testcancel",
     "may leave the section without returning"},
    {"pthread_sigmask sigprocmask sigwait sigwaitinfo sigtimedwait sigsuspend sigaltstack pause "
     "raise pthread_setcancelstate pthread_setcanceltype sched_setaffinity sched_getaffinity "
     "sched_setscheduler setpriority nice prctl unshare setns",
     "acts on the thread that runs it"},
    {"pthread_create thrd_create thread jthread async fork vfork clone system popen posix_spawn "
     "posix_spawnp execl execle execlp execv execve execvp",
     "would pass on a server's CPU and signal mask"}};

std::string usr(CXCursor cursor) { return take(clang_getCursorUSR(cursor)); }

std::string by_type(CXType type) {
  type = clang_getCanonicalType(type);
  if (type.kind == CXType_Pointer) type = clang_getPointeeType(type);
  // Programs cast between function types, but seldom change the number of parameters.
  return type.kind == CXType_FunctionProto ? "arity:" + std::to_string(clang_getNumArgTypes(type))
                                           : kCallables;
}

bool is_system(CXCursor cursor) {
  return clang_Location_isInSystemHeader(clang_getCursorLocation(cursor)) != 0;
}

bool is_callee(const Node& reference) {
  const Node* node = &reference;
  while (node->parent->is(CXCursor_UnexposedExpr, CXCursor_ParenExpr)) node = node->parent;
  return node->parent->is(CXCursor_CallExpr) && node->parent->name() == reference.name();
}

/// Constructors and destructors run without a call in the text, also from inside containers.
void add_special_members(CXType type, Effects& effects, int depth = 0) {
  type = element_of(type);
  if (type.kind != CXType_Record || depth > 3) return;
  const CXCursor record = clang_getTypeDeclaration(type);
  if (!is_system(record)) effects.calls.insert("members:" + name_of(record));
  for (int index = 0; index < clang_Type_getNumTemplateArguments(type); ++index) {
    add_special_members(clang_Type_getTemplateArgumentAsType(type, index), effects, depth + 1);
  }
}

void add_callee(const Scan& scan, const Node& node, CXCursor function, Effects& effects) {
  const std::string name = name_of(function);
  const bool method = function.kind == CXCursor_CXXMethod;
  const bool foreign =
      is_system(function) || clang_Cursor_isNull(clang_getCursorDefinition(function)) != 0;
  if (name == "__errno_location") effects.ties.emplace(scan.place(node.at), "uses errno");
  if (among(name, "__errno_location perror err warn error verr vwarn")) {
    scan.program.reads_errno = true;
  }
  if (name == "pthread_cancel") scan.program.cancels_threads = true;
  for (const Tie& tie : kTies) {
    if (!foreign || method || !among(name, tie.functions)) continue;
    effects.ties.emplace(scan.place(node.at), "calls " + name + ", which " + tie.consequence);
  }
  if (name.starts_with("pthread_mutex_") || name.starts_with("pthread_cond_")) return;
  const CXCursor pattern = clang_getSpecializedCursorTemplate(function);
  effects.calls.insert(usr(clang_Cursor_isNull(pattern) != 0 ? function : pattern));
  if (clang_CXXMethod_isVirtual(function) != 0) effects.calls.insert("name:" + name);
  if (name == "operator()") effects.calls.insert(kCallables);
}

}  // namespace

void add_effects(const Scan& scan, const Node& node, Effects& effects) {
  const Source& source = scan.source;
  const auto tie = [&](const std::string& what) {
    effects.ties.emplace(scan.place(node.at), what);
  };
  if (node.is(CXCursor_CXXThrowExpr) && node.children.empty()) {
    tie("throws the thread's current exception again");
  } else if (node.is(CXCursor_AsmStmt) &&
             source.slice(node.range).find(rcl::arch::kThreadPointerRegister) !=
                 std::string::npos) {
    tie("uses thread-local state in assembly");
  } else if (node.is(CXCursor_StringLiteral) && node.name().find("%m") != std::string::npos) {
    scan.program.reads_errno = true;
  } else if (node.is(CXCursor_OverloadedDeclRef)) {
    effects.calls.insert("name:" + node.name());
  }
  if (scan.cxx &&
      (clang_isExpression(node.kind) != 0 || node.is(CXCursor_VarDecl, CXCursor_FieldDecl))) {
    add_special_members(node.type(), effects);
    if (node.is(CXCursor_CXXDeleteExpr) && !node.children.empty()) {
      add_special_members(clang_getPointeeType(node.children[0]->type()), effects);
    }
  }
  if (!node.is_reference() && !node.is(CXCursor_CallExpr)) return;
  const CXCursor target = node.referenced();
  if (Node{target, target.kind}.is_function()) {
    if (node.is_reference() || target.kind == CXCursor_Constructor) {
      add_callee(scan, node, target, effects);
    }
    if (node.is(CXCursor_CallExpr) && node.name() == "clock_gettime" &&
        source.mentions(node.range, "CLOCK_THREAD_CPUTIME_ID")) {
      tie("reads the thread's own clock");
    }
  } else if (node.is(CXCursor_CallExpr)) {
    if (!node.children.empty()) effects.calls.insert(by_type(node.children[0]->type()));
  } else if (clang_Cursor_isNull(target) != 0) {
    effects.calls.insert("name:" + std::string(source.word(source.index_at(node.range.end) - 1)));
  } else if (target.kind == CXCursor_VarDecl && clang_getCursorTLSKind(target) != CXTLS_None) {
    tie("uses the thread-local variable " + node.name());
  } else if (const Key key = key_of(scan, target); !key.empty()) {
    effects.locks.insert(key);
  } else if (canonical_kind(node.type()) == CXType_Pointer &&
             canonical_kind(clang_getPointeeType(clang_getCanonicalType(node.type()))) ==
                 CXType_FunctionProto) {
    effects.calls.insert(by_type(node.type()));  // it may be handed to qsort() or the like
  }
}

Effects& effects_of(const Scan& scan, const Node& function) {
  return scan.program
      .functions[function.is(CXCursor_LambdaExpr) ? kCallables : usr(function.cursor)];
}

void scan_function(const Scan& scan, const Node& node) {
  std::map<std::string, Effects>& functions = scan.program.functions;
  const CXCursor target = node.is(CXCursor_DeclRefExpr) ? node.referenced() : clang_getNullCursor();
  if (Node{target, target.kind}.is_function() && !is_callee(node)) {
    functions[kCallables].calls.insert(usr(target));
    functions[by_type(clang_getCursorType(target))].calls.insert(usr(target));
  }
  if (node.is(CXCursor_FieldDecl, CXCursor_CXXBaseSpecifier) && scan.cxx &&
      node.parent != nullptr) {
    Effects& members = functions["members:" + node.parent->name()];
    add_special_members(node.type(), members);
    for (const Node* part : node.all()) add_effects(scan, *part, members);
  }
  if (!node.is_function() || node.children.empty() ||
      !node.children.back()->is(CXCursor_CompoundStmt, CXCursor_CXXTryStmt)) {
    return;
  }
  Effects& effects = effects_of(scan, node);
  for (const Node* part : node.all()) add_effects(scan, *part, effects);
  if (node.is(CXCursor_LambdaExpr)) return;
  functions["name:" + node.name()].calls.insert(usr(node.cursor));
  if (node.is(CXCursor_FunctionDecl) &&
      among(replace_all(qualified_name(node.cursor), "operator ", ""),
            "malloc calloc realloc free new delete")) {
    functions[kAllocator].calls.insert(usr(node.cursor));
  }
  if (node.is(CXCursor_Constructor, CXCursor_Destructor) || node.name().starts_with("operator")) {
    const CXCursor owner = clang_getCursorSemanticParent(node.cursor);
    functions["members:" + name_of(owner)].calls.insert(usr(node.cursor));
  }
}

}  // namespace rclprof::rewriter
