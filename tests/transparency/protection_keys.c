/* Imports pkey_alloc, as a program that uses protection keys does, whether the CPU has any or not.
 */
#define _GNU_SOURCE
#include <pthread.h>
#include <sys/mman.h>

int main(void) {
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pkey_alloc(0, PKEY_DISABLE_WRITE);
  return pthread_mutex_lock(&mutex) != 0 || pthread_mutex_unlock(&mutex) != 0;
}
