<?php
// Runs a configuration file, and answers with the values of some constants and variables.
require __DIR__ . '/json-io.php';

[$code, $names, $environment] = input();
putenv($environment);
eval('?>' . $code);
answer(array_map(fn ($name) => $name[0] === '$' ? $GLOBALS[substr($name, 1)] : constant($name), $names));
