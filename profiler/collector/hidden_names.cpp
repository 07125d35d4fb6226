#include "profiler/collector/hidden_names.hpp"

#include <fmt/format.h>

#include "in_target/identity/hash.hpp"
#include "profiler/store/groups.hpp"
#include "support/text/names.hpp"

namespace rclprof::collection {
namespace {

/// One of glibc's locks, and the functions that take it. A function fits if its name, without
/// leading underscores, starts with one of these. The recorder's labels stand in for functions that
/// a tail call has taken off the stack.
struct GlibcLock {
  const char* name;
  std::initializer_list<std::string_view> functions;
};
const GlibcLock kGlibcLocks[] = {
    {"glibc's malloc arena lock",
     {"malloc", "libc_malloc", "free", "cfree", "libc_free", "calloc", "libc_calloc", "realloc",
      "libc_realloc", "posix_memalign", "mallinfo"}},
    {"glibc's random-number lock", {"rand", "srand", "initstate", "setstate"}},
    {"glibc's time-zone lock",
     {"tzset", "tz_convert", "localtime", "gmtime", "ctime", "mktime", "timelocal"}},
    {"glibc's iconv lock", {"iconv", "gconv"}},
    {"glibc's locale lock",
     {"setlocale", "newlocale", "duplocale", "freelocale", "dcgettext", "dgettext", "gettext",
      "dcngettext", "textdomain", "bindtextdomain"}},
    {"the dynamic loader's lock",
     {"dlopen", "dlmopen", "dlclose", "dlsym", "dlvsym", "dladdr", "dlinfo", "dl_", "tls_get_addr",
      "cxa_thread_atexit"}},
    {"glibc's list of open streams", {"IO_link_in", "IO_un_link", "IO_flush_all", "IO_list_lock"}},
    {"glibc's syslog lock", {"syslog", "vsyslog", "openlog"}},
    {"glibc's environment lock", {"setenv", "putenv", "unsetenv", "clearenv"}},
    {"glibc's cache of thread stacks", {"pthread_create", "pthread_join", "pthread_detach"}},
};

/// The frames of the C library that the wait came through, innermost first.
std::vector<std::string> glibc_functions_in(const Stack& stack, const Profile& profile) {
  std::vector<std::string> functions;
  for (const std::uint32_t index : stack) {
    const Frame& frame = profile.frames[index];
    const std::string_view module = file_name(frame.module);
    if (!module.starts_with("libc.so") && !module.starts_with("ld-linux")) break;
    if (frame.function)
      functions.push_back(frame.function->substr(
          std::min(frame.function->find_first_not_of('_'), frame.function->size())));
  }
  return functions;
}

const char* known_glibc_lock(const std::string& function) {
  // The longest start wins, as freelocale does over free.
  const char* name = nullptr;
  std::size_t longest = 0;
  for (const GlibcLock& lock : kGlibcLocks) {
    for (const std::string_view start : lock.functions) {
      if (!function.starts_with(start) || start.size() <= longest) continue;
      name = lock.name;
      longest = start.size();
    }
  }
  return name;
}

/// What the site's first word lay in, in terms that hold from run to run. Empty if unknown.
std::string home_of_word(Collection& collection, const recording::Site& site) {
  ModuleFile* module = collection.frames.module_at(site.variable.module);
  if (module == nullptr) return site.home.family != 0 ? fmt::format("{:x}", site.home.family) : "";
  // Which element of an array is waited for first is a matter of chance.
  const std::optional<Variable> variable =
      module->variables.holding(site.variable.offset, UINT64_MAX);
  const std::string path = variable ? without_indices(variable->path) : "";
  return std::string(file_name(module->path)) + '\0' +
         (variable ? variable->symbol + path.substr(0, path.find('+'))
                   : std::to_string(site.variable.offset));
}

class HiddenNaming {
 public:
  HiddenNaming(Collection& collection, HiddenSite& site, const WaitingCode& code)
      : collection_(collection), site_(site), code_(code), label_(text_in(site.record->label)) {}

  void name(bool word_is_lock) {
    if (site_.kind == "glibc") return name_glibc_lock();
    if (site_.kind == "openmp" && name_directive()) return;
    by_place(code_.noun, word_is_lock);
    if (site_.kind == "file" && !label_.empty()) site_.name = "file lock on " + label_;
  }

 private:
  void settle(const char* origin, const std::string& key, std::string name) {
    const std::string whole = site_.kind + '\0' + origin + '\0' + key;
    site_.id = rcl::hash_bytes(whole.data(), whole.size()) & ~std::uint64_t{1};
    site_.origin = origin;
    site_.name = std::move(name);
  }

  void by_name(const std::string& name) { settle("name", name, name); }

  std::optional<Variable> variable() const {
    ModuleFile* module = collection_.frames.module_at(site_.record->variable.module);
    return module != nullptr ? module->variables.holding(site_.record->variable.offset, UINT64_MAX)
                             : std::nullopt;
  }

  void by_place(const std::string& noun, bool word_is_lock) {
    const std::string home = word_is_lock ? home_of_word(collection_, *site_.record) : "";
    const std::string in_caller = noun + " in " + code_.caller_name();
    if (home.empty()) return settle("call", code_.caller_name(), in_caller);
    const std::optional<Variable> global = variable();
    constexpr std::string_view kGuard = "guard variable for ";
    settle(site_.record->variable.module != 0 ? "global" : "heap", home,
           !global ? in_caller
           : global->symbol.starts_with(kGuard)
               ? "initialisation of " + global->symbol.substr(kGuard.size())
               : noun + " " + global->symbol + without_indices(global->path));
  }

  void name_glibc_lock() {
    constexpr std::string_view kStream = "stream ";
    if (label_.starts_with(kStream)) {
      const std::string stream = label_.substr(kStream.size());
      by_place("glibc's stdio lock", true);
      if (!stream.empty()) site_.name = "glibc's stdio lock on " + stream;
      if (site_.origin == "global") by_name(site_.name);
      return;
    }
    std::vector<std::string> functions =
        glibc_functions_in(collection_.frames.stack_of(site_.record->made_at), collection_.profile);
    if (!label_.empty() && label_ != "futex") functions.insert(functions.begin(), label_);
    const ModuleFile* home_module = collection_.frames.module_at(site_.record->variable.module);
    if (home_module != nullptr && file_name(home_module->path).starts_with("ld-linux"))
      functions = {"dlopen"};
    for (const std::string& function : functions) {
      if (const char* name = known_glibc_lock(function)) return by_name(name);
      if (function.starts_with("regexec") || function.starts_with("re_")) {
        by_place("glibc's regex lock", true);
        return;
      }
    }
    const std::string name =
        "glibc's lock in " + (functions.empty() ? code_.caller_name() : functions.back());
    const std::string home = home_of_word(collection_, *site_.record);
    home.empty() ? by_name(name)
                 : settle(site_.record->variable.module != 0 ? "global" : "heap", home, name);
  }

  /// GCC calls a named critical section's variable ".gomp_critical_user_NAME". Clang adds ".var",
  /// and has one for the unnamed sections too.
  bool name_directive() {
    constexpr std::string_view kLead = ".gomp_critical_user_";
    std::optional<std::string> directive;
    if (label_ == "unnamed") directive = "";
    if (ModuleFile* module = collection_.frames.module_at(site_.record->variable.module);
        module != nullptr && label_ == "critical") {
      const DebugInfo::Symbol* symbol = module->info.symbol_at(site_.record->variable.offset);
      const std::string_view name = symbol != nullptr ? symbol->name : "";
      if (name.starts_with(kLead))
        directive = name.substr(kLead.size(), name.find('.', 1) - kLead.size());
    }
    if (directive) {
      by_name(directive->empty() ? "the unnamed omp critical" : "omp critical " + *directive);
    } else if (label_ == "atomic") {
      by_name("the lock behind omp atomic");
    } else if (label_ == "critical") {
      by_place("omp critical", true);
    }
    return site_.id != 0;
  }

  Collection& collection_;
  HiddenSite& site_;
  const WaitingCode& code_;
  std::string label_;
};

}  // namespace

std::string glibc_lock_in(const Stack& stack, const Profile& profile) {
  const std::vector<std::string> functions = glibc_functions_in(stack, profile);
  for (const std::string& function : functions) {
    if (const char* name = known_glibc_lock(function)) return name;
  }
  return functions.size() > 1 ? "glibc's lock in " + functions.back() : "one of glibc's own locks";
}

void name_hidden_site(Collection& collection, HiddenSite& site, const WaitingCode& code,
                      bool word_is_lock) {
  HiddenNaming(collection, site, code).name(word_is_lock);
}

}  // namespace rclprof::collection
