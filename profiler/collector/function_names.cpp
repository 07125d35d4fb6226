#include "profiler/collector/function_names.hpp"

#include <cxxabi.h>

#include <cstdlib>
#include <memory>

namespace rclprof {
namespace {

std::string_view without_parameters(std::string_view name) {
  int depth = 0;
  for (std::size_t at = name.rfind(')'); at != std::string_view::npos; --at) {
    depth += name[at] == ')' ? 1 : name[at] == '(' ? -1 : 0;
    if (depth == 0) return name.substr(0, at);
  }
  return name;
}

/// Only a template has one, and it ends at the last space outside all brackets.
std::string_view without_return_type(std::string_view name) {
  if (!name.ends_with('>')) return name;
  int depth = 0;
  std::size_t start = 0;
  for (std::size_t at = 0; at < name.size() && !name.substr(at).starts_with("operator"); ++at) {
    const char letter = name[at];
    depth += letter == '<' || letter == '(' || letter == '{' ? 1 : 0;
    depth -= letter == '>' || letter == ')' || letter == '}' ? 1 : 0;
    if (letter == ' ' && depth == 0) start = at + 1;
  }
  return name.substr(start);
}

}  // namespace

std::string demangle(std::string_view symbol) {
  std::string name(symbol.substr(0, symbol.find_first_of(".@", 1)));
  if (!name.starts_with("_Z")) return name;
  const std::unique_ptr<char, void (*)(void*)> demangled(
      abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr), std::free);
  if (demangled) name = demangled.get();
  constexpr std::string_view kAnonymous = "(anonymous namespace)::";
  for (std::size_t at = 0; (at = name.find(kAnonymous, at)) != std::string::npos;) {
    name.erase(at, kAnonymous.size());
  }
  return name;
}

std::string function_name(std::string_view symbol) {
  return std::string(without_return_type(without_parameters(demangle(symbol))));
}

bool only_wraps_a_lock(const std::string& function) {
  for (const char* type : {"Mutex", "RWLock", "RWMutex", "SpinLock", "SpinRWLock"}) {
    if (function.ends_with(std::string(type) + "::" + type)) return true;
  }
  return function.ends_with("_mutex_init") || function.ends_with("_rwlock_init");
}

}  // namespace rclprof
