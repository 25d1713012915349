<?php
// Answers with what phpdotenv makes of some variables in a .env file.
require __DIR__ . '/json-io.php';
require 'Dotenv/autoload.php';

[$source, $names] = input();
$values = Dotenv\Dotenv::parse($source);
answer(array_map(fn (string $name): ?string => $values[$name], $names));
