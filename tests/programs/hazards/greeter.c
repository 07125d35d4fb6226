/* Linked statically, and also copied and made set-user-ID. */

#include <stdio.h>

int main(void) {
  puts("hello");
  return 7;
}
