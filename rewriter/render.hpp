#pragma once

// The text of the converted program.

#include "rewriter/program.hpp"

namespace rclprof::rewriter {

/// The new contents of the files that change, by path.
std::map<std::string, std::string> render_program(const Program& program);

/// Whether the rewritten lock will carry an id or a name for plans to find it by.
bool carries_identity(const Program& program, const Key& key);

/// Rewrites the converted sections of one file.
class SectionWriter {
 public:
  /// `edits` apply wherever their text ends up. `names` are those of the C sections' functions.
  SectionWriter(const Program& program, const Source& source, std::vector<Edit> edits,
                std::map<const Section*, std::string> names);

  /// The whole file.
  std::string file(const std::vector<Edit>& insertions) const;
  /// The function that a C section becomes, with its context.
  std::string definition(const Section& section) const;

 private:
  /// Where text is going to stand: in the body of `section`, or else in its original function.
  struct Scope {
    const Section* section = nullptr;
    std::vector<Edit> edits = {};
    std::string suffix = {};  // of the section's own helper variables
    int depth = 0;            // of calls around it, whose helpers must not be shadowed
  };

  std::string render(Range range, const Scope& scope) const;
  std::string body(const Section& section, const std::string& suffix, int depth) const;
  std::string unlock(const Section& section, const Exit& exit) const;
  std::string leave(const Exit& exit, const std::string& value, const Scope& scope) const;
  std::string call(const Section& section, const Scope& scope) const;
  std::vector<std::string> c_call(const Section& section, const Scope& scope) const;
  std::vector<std::string> cxx_call(const Section& section, const Scope& scope) const;
  std::vector<std::string> continuation(const Section& section, const Exit& exit,
                                        const Scope& scope) const;
  std::string dispatch(const Section& section, const Scope& scope) const;
  std::string type_of(const Variable& variable) const;

  const Program& program_;
  const Source& source_;
  std::vector<Edit> edits_;
  std::map<const Section*, std::string> names_;
};

}  // namespace rclprof::rewriter
