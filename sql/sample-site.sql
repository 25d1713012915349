-- A small local paper after a careless migration, to try wpmend on. Its files are in sample-uploads.

SET NAMES utf8mb4;
SET sql_mode = '';

CREATE TABLE wp_options (
  option_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  option_name varchar(191) NOT NULL DEFAULT '' UNIQUE,
  option_value longtext,
  autoload varchar(20) NOT NULL DEFAULT ''
) DEFAULT CHARSET=utf8mb4;

INSERT INTO wp_options (option_id, option_name, option_value) VALUES
(1, 'siteurl', 'https://gazette.example'),
(2, 'home', 'https://gazette.example'),
(3, 'permalink_structure', '/%year%/%postname%/'),
(5, 'theme_mods_gazette', 'a:1:{s:5:"motto";s:4:"News from the harbour";}'),
(4, 'widget_text', 'a:2:{i:2;a:2:{s:5:"title";s:7:"Canteen";s:4:"text";s:109:"<a href="https://gazette.example/wp-content/uploads/2019/03/Caf%C3%A9%20Men%C3%BC.pdf">This week’s menu</a>";}s:12:"_multiwidget";i:1;}');

CREATE TABLE wp_postmeta (
  meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  post_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
) DEFAULT CHARSET=utf8mb4;

INSERT INTO wp_postmeta (meta_id, post_id, meta_key, meta_value) VALUES
(1, 10, '_wp_attached_file', '2019/03/harbour.png'),
(2, 10, '_wp_attachment_metadata', 'a:4:{s:5:"width";i:900;s:6:"height";i:600;s:4:"file";s:19:"2019/03/harbour.png";s:5:"sizes";a:1:{s:6:"medium";a:3:{s:4:"file";s:19:"harbour-300x200.png";s:5:"width";i:300;s:6:"height";i:200;}}}'),
(4, 6, '_thumbnail_id', '99'),
(5, 6, '_oembed_5d41402abc4b2a76b9719d911017c592', '{{unknown}}'),
(6, 11, '_wp_attached_file', '2019/03/regatta.jpg'),
(3, 5, '_elementor_data', '[{"settings":{"image":{"url":"https:\\/\\/gazette.example\\/wp-content\\/uploads\\/2019\\/03\\/Harbour.PNG"}}}]');

CREATE TABLE wp_posts (
  ID bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  post_author bigint unsigned NOT NULL DEFAULT 0,
  post_date datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_date_gmt datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_content longtext,
  post_title text,
  post_excerpt text,
  post_status varchar(20) NOT NULL DEFAULT '',
  comment_status varchar(20) NOT NULL DEFAULT '',
  ping_status varchar(20) NOT NULL DEFAULT '',
  post_password varchar(255) NOT NULL DEFAULT '',
  post_name varchar(200) NOT NULL DEFAULT '',
  to_ping text,
  pinged text,
  post_modified datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_modified_gmt datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_content_filtered longtext,
  post_parent bigint unsigned NOT NULL DEFAULT 0,
  guid varchar(255) NOT NULL DEFAULT '',
  menu_order int,
  post_type varchar(20) NOT NULL DEFAULT '',
  post_mime_type varchar(100) NOT NULL DEFAULT '',
  comment_count bigint
) DEFAULT CHARSET=utf8mb4;

INSERT INTO wp_posts (ID, post_date, post_title, post_name, post_type, post_status, post_content) VALUES
(1, '2019-03-01 09:00:00', 'Council passes its budget', 'council-budget', 'post', 'publish', '<p>Read <a href="https://gazette.example/wp-content/uploads/2019/03/Budget%20Q%26A%20(final).pdf">the questions and answers</a> and <a href="/wp-content/2018/11/minutes.pdf">the minutes</a>.</p>\n<p>The <a href="https://gazette.example/wp-content/uploads/2019/03/annex.pdf">annex</a> has the figures.</p>'),
(2, '2019-03-02 09:00:00', 'Harbour reopens', 'harbour-reopens', 'post', 'publish', '<!-- wp:image {"id":10} -->\n<figure><a href="https://gazette.example/wp-content/uploads/2019/03/harbour.png"><img src="https://gazette.example/wp-content/uploads/2019/03/harbour-300x199.png" class="wp-image-10" alt=""/></a></figure>\n<!-- /wp:image -->\n<!-- wp:paragraph -->\n<p>Dredging is paid for in the <a href="https://gazette.example/wp-content/uploads/2019/03/annex.pdf">budget’s annex</a>.</p>\n<!-- /wp:paragraph -->'),
(3, '2019-03-03 09:00:00', 'Rents, street by street', 'rents', 'post', 'publish', '<iframe src="http://cf.datawrapper.de/Ab3xZ/1/" width="600" height="400"></iframe>'),
(4, '2019-03-04 09:00:00', 'Who voted', 'who-voted', 'post', 'draft', '<div style="min-height:380px" id="datawrapper-vis-Kq7Lm"><img src="https://datawrapper.dwcdn.net/Kq7Lm/full.png" alt="Turnout by ward" /></div>'),
(5, '2019-03-05 09:00:00', 'About us', 'about', 'page', 'publish', '<img src="https://gazette.example/wp-content/uploads/2019/03/logo.png" alt="Our logo"> <a href="http://staging.gazette.example/wp-content/uploads/2019/01/minutes.pdf">Minutes</a>'),
(6, '2019-03-06 09:00:00', 'The cafÃ© on the pier', 'pier-cafe', 'post', 'publish', '<p>As <a href="https://gazette.example/2019/03/02/harbour-reopens/">we wrote</a>, and <a href="https://gazette.example/2018/05/old-pier/">before that</a>. <a href="http://gazette.example/feed/">Follow us</a>.</p>\n<embed src="http://www.youtube.com/v/aB3dE5gH7jK" type="application/x-shockwave-flash">\n<iframe src="https://vine.co/v/b1X2c3/embed"></iframe>'),
(11, '2019-03-11 09:00:00', 'Regatta', 'regatta', 'attachment', 'inherit', ''),
(10, '2019-03-10 09:00:00', 'Harbour', 'harbour', 'attachment', 'inherit', '');
