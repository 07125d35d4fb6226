#pragma once

// Writes a program of functions with random control flow in and around sections. Every statement
// stirs a hash, so one that is lost, repeated or given a stale variable changes the output. One
// that wrongly stays under a lock takes that lock again, and hangs.

#include <random>
#include <string>
#include <vector>

namespace rclprof::test {

class Shapes {
 public:
  /// Locks 0 and 1 are taken through guards, and only in C++. All are taken in ascending order.
  Shapes(unsigned seed, bool cxx) : random_(seed), first_lock_(cxx ? 0 : 2) {}

  std::string program(int count) {
    std::string text = "#include <pthread.h>\n#include <stdio.h>\n";
    if (first_lock_ == 0) text += "#include <mutex>\nstatic std::mutex m0, m1;\n";
    text += R"(typedef unsigned long word;
struct pair { word x, y; };
static pthread_mutex_t m2 = PTHREAD_MUTEX_INITIALIZER, m3 = PTHREAD_MUTEX_INITIALIZER;
static word counts[4];
#define STIR(value) (h = (h ^ (word)(value)) * 1099511628211UL, h ^= h >> 29)
#define LOCK(m) do { if (pthread_mutex_lock(&(m)) != 0) puts("failed"); } while (0)
#define UNLOCK(m) { pthread_mutex_unlock(&(m)); }
static void touch2(void) { LOCK(m2); counts[2] += 3; UNLOCK(m2) }
static void touch3(void) { LOCK(m3); counts[3] += 3; UNLOCK(m3) }
)";
    std::string calls;
    for (int index = 0; index < count; ++index) {
      const std::string name = "shape" + std::to_string(index);
      text += "static word " + name +
              "(word h) {\nword a = h, b = 1, c = 2, *p = &c, list[2] = {3, 4};\n";
      text += "struct pair s = {5, 6};\nif (h == 0) goto out;\nfor (int i = 0; i < 4; ++i) {\n";
      text +=
          section({.depth = 3, .variables = {"a", "b", "c", "(*p)", "list[h & 1]", "s.x", "s.y"}});
      text +=
          "}\nSTIR(7);\nout:\nreturn h + a + 3 * b + 5 * *p + list[0] + 7 * list[1] + s.x + 9 * "
          "s.y;\n}\n";
      calls += "h = h * 31 + " + name + "(h | 1);\n";
    }
    return text +
           "static void* run(void* seed) {\nword h = (word)seed;\nfor (int i = 0; i < 12; ++i) "
           "{\n" +
           calls + R"(}
return (void*)h;
}
int main(void) {
  pthread_t thread;
  void* theirs;
  touch2();
  touch3();
  pthread_create(&thread, NULL, run, (void*)1);
  void* mine = run((void*)2);
  pthread_join(thread, &theirs);
  printf("%p %p %lu %lu %lu %lu\n", mine, theirs, counts[0], counts[1], counts[2], counts[3]);
  return 0;
}
)";
  }

 private:
  struct Context {
    int depth = 0;
    std::vector<std::string> variables;
    std::vector<int> held = {};
    std::size_t held_at_break = 0;  // how many are still held where these jumps lead
    std::size_t held_at_continue = 0;
  };
  using Parts = std::initializer_list<std::string>;  // which are evaluated in order

  static std::string join(Parts parts) {
    std::string text;
    for (const std::string& part : parts) text += part;
    return text;
  }

  std::size_t pick(std::size_t count) { return random_() % count; }
  std::string fresh(const char* stem) { return stem + std::to_string(++names_); }
  std::string test() { return "(h >> " + std::to_string(pick(20)) + ") % 3 == 0"; }
  std::string variable(const Context& context) {
    return context.variables[pick(context.variables.size())];
  }

  std::string plain(const Context& context) {
    return join(
        {variable(context), pick(2) == 0 ? " += h % 97;\n" : " = h % 89;\n", "STIR(",
         variable(context), ");\n",
         context.held.empty() ? "" : "++counts[" + std::to_string(context.held.back()) + "];\n"});
  }

  /// With something to do afterwards.
  std::string unlock(Context& context) {
    const std::string lock = std::to_string(context.held.back());
    context.held.pop_back();
    if (lock < "2") return "";
    const Parts forms = {"pthread_mutex_unlock(&m" + lock + ");\n", "UNLOCK(m" + lock + ");\n"};
    return join({forms.begin()[pick(2)], pick(2) == 0 ? "touch" + lock + "();\n" : "",
                 pick(2) == 0 ? plain(context) : ""});
  }

  std::string jump(Context context) {
    const std::size_t way = pick(4);
    const std::size_t kept = way == 0   ? context.held_at_break
                             : way == 1 ? context.held_at_continue
                                        : 0;
    std::string text;
    while (context.held.size() > kept) text += unlock(context);
    const Parts jumps = {"break;\n", "continue;\n", "goto out;\n",
                         "return h + " + variable(context) + ";\n"};
    return text + jumps.begin()[way];
  }

  /// Leaves the same locks held. What it declares stays in `context`.
  std::string statements(Context& context) {
    std::string text = plain(context);
    for (std::size_t count = context.depth > 0 ? 1 + pick(2) : 0; count > 0; --count)
      text += statement(context);
    return text;
  }

  std::string block(Context context) {
    --context.depth;
    return "{\n" + statements(context) + "}\n";
  }

  std::string statement(Context& context) {
    Context inner = context;
    const std::string name = fresh("v");
    switch (pick(8)) {
      case 0:
        return join({"if (", test(), ") ", block(context), "else ", block(context)});
      case 1:
        inner.held_at_break = inner.held_at_continue = context.held.size();
        return "for (int " + name + " = 0; " + name + " < 2; ++" + name + ") " + block(inner);
      case 2:
        inner.held_at_break = context.held.size();
        return join(
            {"switch (h % 3) {\ncase 0: ", block(inner), "break;\ncase 1: ", block(inner), "}\n"});
      case 3:
        context.variables.push_back(name);
        return join({"word ", name, " = h + ", variable(inner), ";\nSTIR(", name,
                     pick(2) == 0 ? ");\n" : " + *&" + name + ");\n"});
      case 4:
        return join(
            {"if (", test(), ") goto ", name, ";\n", block(context), name, ":\n", plain(context)});
      case 5:
        --inner.depth;
        return section(inner);
      default:
        return join({"if (", test(), ") {\n", plain(context), jump(context), "}\n"});
    }
  }

  /// A branch that ends the innermost section, and goes on to `then`.
  std::string branch(Context context, const std::string& then = "") {
    return join({"{\n", plain(context), unlock(context), then, "}\n"});
  }

  std::string section(Context context) {
    const int least = context.held.empty() ? first_lock_ : context.held.back() + 1;
    if (least > 3) return plain(context);
    const int lock = least + static_cast<int>(pick(std::min(3, 4 - least)));
    const std::string mutex = "m" + std::to_string(lock);
    context.held.push_back(lock);
    if (lock < 2) {
      return join({"{\nstd::lock_guard<std::mutex> ", fresh("guard"), "(", mutex, ");\n",
                   statements(context), "}\n"});
    }
    const std::string start = join({"{\n", pick(2) == 0 ? "LOCK(" : "pthread_mutex_lock(&", mutex,
                                    ");\n", statements(context)});
    Context after = context;
    after.held.pop_back();
    const std::string label = fresh("failed");
    switch (pick(6)) {
      case 0:
        return join({start, "if (", test(), ") ", branch(context), "else {\nif (", test(), ") ",
                     branch(context), "else ", branch(context), plain(after), "}\n", plain(after),
                     "}\n"});
      case 1:
        return join({start, "switch (h % 3) {\ncase 0: ", branch(context, "break;\n"),
                     "case 1: STIR(1);\n__attribute__((fallthrough));\ndefault: ", branch(context),
                     "}\n}\n"});
      case 2:
        return join({start, "for (;;) {\nSTIR(2);\nif (", test(), ") ", branch(context, "break;\n"),
                     "}\n", plain(after), "}\n"});
      case 3:
        return join({start, "if (", test(), ") goto ", label, ";\n", branch(context), "goto ",
                     label, "_done;\n", label, ":\n", unlock(context), label, "_done:\n",
                     plain(after), "}\n"});
      default:
        return join({start, unlock(context), "}\n"});
    }
  }

  std::mt19937 random_;
  int first_lock_;
  int names_ = 0;
};

}  // namespace rclprof::test
