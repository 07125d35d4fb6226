#include "profiler/collector/function_names.hpp"

#include <cxxabi.h>

#include <cstdlib>
#include <memory>
#include <optional>

// libiberty's. Its own header declares basename() in a way that clashes with glibc's.
extern "C" char* rust_demangle(const char* mangled, int options);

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

/// Makes "Type::method" of "<Type as Trait>::method", and "call<T>" of "call::<T>". Whatever
/// shortens names drops all that is in angle brackets, and would leave only the colons.
std::string in_cpp_shape(std::string name) {
  for (int unwrapped = 0; unwrapped < 4 && name.starts_with('<'); ++unwrapped) {
    std::size_t type_end = std::string::npos;
    std::size_t at = 0;
    for (int depth = 0; at < name.size(); ++at) {
      depth += name[at] == '<' ? 1 : name[at] == '>' && name[at - 1] != '-' ? -1 : 0;
      if (depth == 0) break;
      if (depth == 1 && name.compare(at, 4, " as ") == 0) type_end = std::min(type_end, at);
    }
    if (at == name.size()) break;
    name = name.substr(1, std::min(type_end, at) - 1) + name.substr(at + 1);
  }
  for (std::size_t at = 0; (at = name.find("::<", at)) != std::string::npos;) name.erase(at, 2);
  return name;
}

/// Absent if the symbol is not Rust's. Its older mangling passes for C++, but ends in a hash.
std::optional<std::string> demangle_rust(std::string_view symbol) {
  const std::unique_ptr<char, void (*)(void*)> name(rust_demangle(std::string(symbol).c_str(), 0),
                                                    std::free);
  return name ? std::optional(in_cpp_shape(name.get())) : std::nullopt;
}

std::string demangle_cpp(std::string_view symbol) {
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

}  // namespace

std::string demangle(std::string_view symbol) {
  if (auto name = demangle_rust(symbol)) return std::move(*name);
  return demangle_cpp(symbol);
}

std::string function_name(std::string_view symbol) {
  if (auto name = demangle_rust(symbol)) return std::move(*name);
  return std::string(without_return_type(without_parameters(demangle_cpp(symbol))));
}

bool only_wraps_a_lock(const std::string& function) {
  for (const char* type : {"Mutex", "RWLock", "RWMutex", "SpinLock", "SpinRWLock"}) {
    if (function.ends_with(std::string(type) + "::" + type)) return true;
  }
  return function.ends_with("_mutex_init") || function.ends_with("_rwlock_init");
}

}  // namespace rclprof
