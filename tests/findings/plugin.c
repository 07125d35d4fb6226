/* Its constructor takes one of the program's locks, as plugins do to enrol themselves. */
void enrol_plugin(void);

__attribute__((constructor)) static void start(void) { enrol_plugin(); }
