# Read by cpack before it packs. Folders are made under the packager's umask,
# which must not reach users.
execute_process(COMMAND find ${CPACK_TEMPORARY_DIRECTORY} -type d -exec chmod 00755 {} +
  COMMAND_ERROR_IS_FATAL ANY)
