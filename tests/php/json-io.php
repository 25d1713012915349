<?php
// The scripts here take JSON on standard input and answer in JSON.

function input()
{
    return json_decode(stream_get_contents(STDIN), true, 512, JSON_THROW_ON_ERROR);
}

function answer($value)
{
    echo json_encode($value, JSON_THROW_ON_ERROR);
}
