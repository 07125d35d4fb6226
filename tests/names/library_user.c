void open_registry(void), open_store(void), load_codecs(void), count_bytes(void);
void open_input(void), open_output(void);

int main(void) {
  open_registry();
  open_store();
  load_codecs();
  count_bytes();
  open_input();
  open_output();
}
