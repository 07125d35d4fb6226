#include "runtime/shim/glibc_calls.hpp"

#include <cstring>

#include "in_target/arch/counting_stubs.hpp"
#include "in_target/unwind/imports.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {
namespace {

struct Counted {
  GlibcLock lock;
  const char* function;
};

using enum GlibcLock;
// clang-format off
constexpr Counted kCounted[] = {
    {kMalloc, "malloc"}, {kMalloc, "calloc"}, {kMalloc, "realloc"}, {kMalloc, "free"},
    {kMalloc, "aligned_alloc"}, {kMalloc, "posix_memalign"},
    {kRand, "rand"}, {kRand, "random"}, {kRand, "srand"}, {kRand, "srandom"},
    {kTime, "localtime"}, {kTime, "localtime_r"}, {kTime, "gmtime"}, {kTime, "gmtime_r"},
    {kTime, "mktime"}, {kTime, "timegm"}, {kTime, "ctime"}, {kTime, "ctime_r"}, {kTime, "tzset"},
    {kTime, "strftime"},
    {kStdio, "printf"}, {kStdio, "fprintf"}, {kStdio, "vprintf"}, {kStdio, "vfprintf"},
    {kStdio, "__printf_chk"}, {kStdio, "__fprintf_chk"}, {kStdio, "__vprintf_chk"},
    {kStdio, "__vfprintf_chk"}, {kStdio, "puts"}, {kStdio, "fputs"}, {kStdio, "putc"},
    {kStdio, "fputc"}, {kStdio, "putchar"}, {kStdio, "fwrite"}, {kStdio, "fflush"},
    {kStdio, "fread"}, {kStdio, "__fread_chk"}, {kStdio, "fgets"}, {kStdio, "__fgets_chk"},
    {kStdio, "getc"}, {kStdio, "fgetc"}, {kStdio, "getline"}, {kStdio, "getdelim"},
    {kStdio, "__getdelim"}, {kStdio, "__isoc99_fscanf"}, {kStdio, "flockfile"},
    {kRegex, "regexec"},
    {kOther, "iconv_open"}, {kOther, "setenv"}, {kOther, "putenv"}, {kOther, "unsetenv"},
    {kOther, "syslog"}, {kOther, "vsyslog"}, {kOther, "__syslog_chk"}, {kOther, "__vsyslog_chk"},
    {kOther, "fopen"}, {kOther, "fopen64"}, {kOther, "fdopen"}, {kOther, "fclose"},
    {kOther, "readdir"}, {kOther, "readdir64"}, {kOther, "re_search"}, {kOther, "re_match"},
    {kOther, "getpwuid_r"}, {kOther, "getaddrinfo"}, {kOther, "pthread_create"}};
// clang-format on
static_assert(std::size(kCounted) <= std::size(rcl_stub_targets));

/// A library that the program has opened may bind a name in a scope of its own.
bool binds_globally = false;

/// What the loader binds the name to, unless that is a function of the program's own.
void* usual_target(const char* function) {
  void* target = dlsym(RTLD_DEFAULT, function);
  if (target == nullptr) dlerror();  // leave no error for the program to find
  const std::uint16_t module = locate(address_of(target)).module;
  return module != 0 && (module_at(module).system || module_at(module).ours) ? target : nullptr;
}

void redirect_to_stub(const Import& import) {
  if (!import.only_called) return;
  for (std::size_t index = 0; index < std::size(kCounted); ++index) {
    const void* target = rcl_stub_targets[index];
    if (target == nullptr || *import.name != *kCounted[index].function ||
        std::strcmp(import.name, kCounted[index].function) != 0)
      continue;
    if (binds_globally || *reinterpret_cast<void**>(import.address) == target)
      import.redirect_to(arch::counting_stub(index));
  }
}

}  // namespace

void count_glibc_calls(bool at_start) {
  bool any = false;
  for (std::size_t index = 0; index < std::size(kCounted); ++index) {
    if (!policy.plan.glibc[static_cast<std::size_t>(kCounted[index].lock)].guarded) continue;
    if (rcl_stub_targets[index] == nullptr)
      rcl_stub_targets[index] = usual_target(kCounted[index].function);
    any = true;
  }
  binds_globally = at_start;
  if (any) for_each_import(redirect_to_stub);
}

std::uint32_t glibc_calls() { return rcl_stub_calls; }

}  // namespace rcl::shim
