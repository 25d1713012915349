<?php
// Builds random nestings with PHP's own encoders: each once for each of the given texts.
require __DIR__ . '/json-io.php';

enum Align { case Left; }

class Node
{
    public $self;
    public function __construct(public $shown, protected $kept, private $hidden) {}
}

error_reporting(E_ALL & ~E_DEPRECATED);
eval('class Box implements Serializable {
    public function __construct(public $content) {}
    public function serialize() { return serialize($this->content); }
    public function unserialize($data) {}
}');

function pick(array $choices)
{
    return $choices[mt_rand(0, count($choices) - 1)];
}

function words(string $text)
{
    $noise = ['', 'Größe 日本 🎉', 'it\'s', '"quoted";', 'a & b', '50%', "two\nlines", 'C:\\dir', '[1]', '{x}', 's:3:', '<b>', '1 < 2'];
    $form = pick(['%s', 'See %s.', '<a href="%s">x</a>', "<img src='%s'>", '[file url="%s"]', 'a{background:url(%s)}', '%1$s and %1$s']);
    return mt_rand(0, 2) ? sprintf($form, $text) : pick($noise) . ' ' . sprintf($form, $text) . ' ' . pick($noise);
}

function structure(string $text, int $depth, bool $objects)
{
    $items = [text($text, $depth - 1)];
    for ($more = mt_rand(0, 3); $more > 0; $more--) {
        $items[pick(['key', 'ü', 7, 'a"b', 12])] = match (mt_rand(0, 4)) {
            0 => pick([null, true, -3, 0.1, '', []]),
            1 => $depth > 0 ? structure($text, $depth - 1, $objects) : 'leaf',
            default => text($text, $depth - 1),
        };
    }
    switch ($objects ? mt_rand(0, 6) : 6) {
        case 0:
            $node = new Node($items, Align::Left, words($text));
            $node->self = $node;
            return $node;
        case 1:
            return [new Box($items), new ArrayObject($items), INF];
        case 2:
            $items['again'] = &$items[0];
    }
    return $items;
}

function text(string $text, int $depth)
{
    if ($depth <= 0) {
        return words($text);
    }
    $json = fn ($flags = 0) => json_encode(structure($text, $depth, false), $flags | JSON_THROW_ON_ERROR);
    return match (mt_rand(0, 12)) {
        0, 1, 2 => serialize(structure($text, $depth, true)),
        3 => serialize(text($text, $depth - 1)),
        4, 5 => $json(),
        6 => $json(pick([JSON_UNESCAPED_SLASHES | JSON_UNESCAPED_UNICODE, JSON_PRETTY_PRINT, JSON_HEX_TAG | JSON_HEX_AMP | JSON_HEX_QUOT])),
        7 => '<div data-settings="' . htmlspecialchars($json()) . '"></div>',
        8 => addslashes($json()),
        9 => '[link to="' . rawurlencode(text($text, $depth - 1)) . '"]',
        10 => '[vc_raw_html]' . base64_encode(rawurlencode(text($text, $depth - 1))) . '[/vc_raw_html]',
        11 => '<script>var settings = ' . $json() . ';</script>',
        12 => htmlspecialchars(serialize(structure($text, $depth, false))),
    };
}

[$seed, $count, $texts] = input();
$cases = [];
for ($case = 0; $case < $count; $case++) {
    $cases[] = array_map(function ($text) use ($seed, $case) {
        mt_srand($seed + $case);
        return text($text, mt_rand(1, 4));
    }, $texts);
}
answer($cases);
