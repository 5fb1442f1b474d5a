// Every field of the Bot API's types that carry content: relayed, or left out for a reason. compare.js checks the lists.

export const SERVICE = "Telegram's own note about the chat, which nobody wrote";
const LOOK = 'only changes how Telegram shows it';
const INTERNAL = 'means nothing outside Telegram';
const NOT_FOR_US = 'comes only with features that the bridge does not use';
const CHANGING = 'changes later, and bots are not told';
const PREVIEW = 'other networks make their own preview';

const words = (list) => list.split(/\s+/).filter(Boolean);

/** Each of `leftOut` is a reason and the fields that it covers. */
function fields(relayed, ...leftOut) {
  const reasons = leftOut.flatMap(([reason, list]) => words(list).map((name) => [name, reason]));
  return { relayed: words(relayed), leftOut: Object.fromEntries(reasons) };
}

const FILE = 'file_id file_unique_id file_size';

export const FIELDS = {
  Message: fields(
    `message_id message_thread_id is_topic_message chat from sender_chat author_signature date edit_date media_group_id
     forward_origin is_automatic_forward reply_to_message external_reply quote reply_to_story
     text entities caption caption_entities rich_message link_preview_options reply_markup has_media_spoiler
     animation audio document live_photo photo sticker video video_note voice
     checklist contact dice game invoice location poll venue
     story paid_media giveaway giveaway_created giveaway_winners giveaway_completed gift unique_gift gift_upgrade_sent`,
    [
      SERVICE,
      `new_chat_members left_chat_member chat_owner_left chat_owner_changed new_chat_title new_chat_photo
       delete_chat_photo group_chat_created supergroup_chat_created channel_chat_created pinned_message
       message_auto_delete_timer_changed migrate_to_chat_id migrate_from_chat_id connected_website write_access_allowed
       proximity_alert_triggered boost_added chat_background_set checklist_tasks_done checklist_tasks_added
       direct_message_price_changed paid_message_price_changed poll_option_added poll_option_deleted
       forum_topic_created forum_topic_edited forum_topic_closed forum_topic_reopened general_forum_topic_hidden
       general_forum_topic_unhidden suggested_post_approved suggested_post_approval_failed suggested_post_declined
       suggested_post_paid suggested_post_refunded video_chat_scheduled video_chat_started video_chat_ended
       video_chat_participants_invited chat_shared`,
    ],
    [LOOK, 'effect_id show_caption_above_media sender_tag sender_boost_count via_bot'],
    ['the reply names the whole message', 'reply_to_checklist_task_id reply_to_poll_option_id'],
    ['whoever links a chat has chosen to pass its messages on', 'has_protected_content'],
    [INTERNAL, 'is_from_offline is_paid_post paid_star_count suggested_post_info direct_messages_topic'],
    [
      NOT_FOR_US,
      `sender_business_bot business_connection_id guest_query_id guest_bot_caller_user guest_bot_caller_chat
       successful_payment refunded_payment users_shared passport_data managed_bot_created web_app_data`,
    ],
  ),
  MessageEntity: fields('type offset length url language', [
    'the text that it covers says the same',
    'user custom_emoji_id unix_time date_time_format',
  ]),
  TextQuote: fields('text entities', [LOOK, 'position is_manual']),
  LinkPreviewOptions: fields('is_disabled url', [LOOK, 'prefer_small_media prefer_large_media show_above_text']),
  InlineKeyboardButton: fields(
    'text url login_url',
    [LOOK, 'icon_custom_emoji_id style'],
    [
      'the button works only on Telegram',
      `callback_data web_app switch_inline_query switch_inline_query_current_chat switch_inline_query_chosen_chat
       copy_text callback_game pay`,
    ],
  ),
  PhotoSize: fields(`${FILE} width height`),
  LivePhoto: fields(`${FILE} photo width height duration mime_type`),
  Animation: fields(`${FILE} width height duration file_name mime_type`, [PREVIEW, 'thumbnail']),
  Video: fields(
    `${FILE} width height duration file_name mime_type`,
    [PREVIEW, 'thumbnail cover'],
    [LOOK, 'start_timestamp qualities'],
  ),
  VideoNote: fields(`${FILE} length duration`, [PREVIEW, 'thumbnail']),
  Audio: fields(`${FILE} duration file_name mime_type`, [PREVIEW, 'thumbnail performer title']),
  Voice: fields(`${FILE} duration mime_type`),
  Document: fields(`${FILE} file_name mime_type`, [PREVIEW, 'thumbnail']),
  Sticker: fields(`${FILE} width height is_animated is_video thumbnail emoji`, [
    INTERNAL,
    'type set_name premium_animation mask_position custom_emoji_id needs_repainting',
  ]),
  Poll: fields(
    'question question_entities description options',
    [CHANGING, 'total_voter_count is_closed'],
    ['it would give the answer away', 'correct_option_ids explanation explanation_entities explanation_media'],
    [LOOK, 'description_entities media'],
    [
      'only people on Telegram can vote',
      'id is_anonymous type allows_multiple_answers allows_revoting members_only country_codes open_period close_date',
    ],
  ),
  PollOption: fields(
    'text',
    [LOOK, 'text_entities media'],
    [CHANGING, 'voter_count'],
    [INTERNAL, 'persistent_id added_by_user added_by_chat addition_date'],
  ),
  Checklist: fields(
    'title tasks',
    [LOOK, 'title_entities'],
    [INTERNAL, 'others_can_add_tasks others_can_mark_tasks_as_done'],
  ),
  ChecklistTask: fields(
    'text completion_date',
    [LOOK, 'text_entities'],
    [INTERNAL, 'id completed_by_user completed_by_chat'],
  ),
  Location: fields('latitude longitude live_period', [
    'a link to a map cannot show it',
    'horizontal_accuracy heading proximity_alert_radius',
  ]),
  Venue: fields('location title address', [
    'the link to the map finds the place',
    'foursquare_id foursquare_type google_place_id google_place_type',
  ]),
  Contact: fields('phone_number first_name last_name', ['it tells more than the chat shows', 'user_id vcard']),
  Dice: fields('emoji value'),
  Game: fields('title description', ['the game runs only on Telegram', 'photo text text_entities animation']),
  Invoice: fields('title description', ['it can be paid only on Telegram', 'start_parameter currency total_amount']),
};
