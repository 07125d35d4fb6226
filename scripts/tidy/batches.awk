# Reads the wanted sources, then CMake's compile_commands.json, and sorts the sources into batches
# that can be parsed as one file. Prints a line for each: its size, its joined file, its sources.
# Writes a compile_commands.json into `work`, with one command for each source and joined file.

BEGIN { most = 32 }

function describe(file, flags) {
  printf "%s{%s\"command\": \"%s -c \\\"%s\\\"\", \"file\": \"%s\"}\n", entries++ ? "," : "[",
    directory, flags, file, file >(work "/compile_commands.json")
}

function add(path,    file, folder, kind, batch) {
  file = substr(path, length(root) + 1)
  if (index(path, root) != 1 || !(file in wanted) || file in seen) return
  seen[file] = 1
  describe(path, compiler flags)

  # A batch gets the options of all its files, so those that change the language set it apart.
  split(file, folder, "/")
  match(flags, /-std=[^ ]*/)
  kind = folder[1] substr(flags, RSTART, RLENGTH) (flags ~ /-fno-exceptions/) (flags ~ /NDEBUG/) \
    (flags ~ /GTEST/)
  if (count[kind]++ % most == 0) {
    open[kind] = work "/" ++batches (file ~ /\.c$/ ? ".c" : ".cpp")
    command[open[kind]] = compiler
  }
  batch = open[kind]
  if (!index(command[batch], flags)) command[batch] = command[batch] flags
  files[batch] = files[batch] " " file
  ++size[batch]
}

NR == FNR { wanted[$0] = 1; next }

/^ *"directory":/ { directory = $0 }

/^ *"command":/ {
  sub(/^ *"command": "/, "")
  compiler = $1
  flags = substr($0, length($1) + 1, index($0, " -o ") - length($1) - 1)
  sub(/ -Winvalid-pch .*cmake_pch\.hxx/, "", flags)  # Clang cannot read what GCC precompiled
}

/^ *"file":/ {
  split($0, quoted, "\"")
  compiled = quoted[4]
  if (compiled !~ /\/Unity\//) add(compiled)
  else while ((getline line <compiled) > 0) if (split(line, quoted, "\"") == 3) add(quoted[2])
}

END {
  for (batch in files) {
    describe(batch, command[batch])
    print size[batch], "\"" batch "\"" files[batch]
  }
  print entries ? "]" : "[]" >(work "/compile_commands.json")
  for (file in wanted) if (!(file in seen)) print 1, "none", file
}
