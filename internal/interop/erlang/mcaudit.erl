%% Puts every message that arrives through OTP's decoder at its strictest, the base
%% protocol's included, which diameter would otherwise handle out of sight.
-module(mcaudit).
-export([init/0, message/2, faults/0, seen/0, links/0]).
-include_lib("diameter/include/diameter.hrl").

-define(BASE, diameter_gen_base_rfc6733).
-define(STRICT, #{decode_format => map, string_decode => false, strict_mbit => true, strict_arities => decode, rfc => 6733}).

init() -> ets:new(?MODULE, [named_table, public, bag]).

faults() -> lookup(fault).
seen() -> lookup(seen).
links() -> lookup(link).

lookup(Key) -> lists:sort([Value || {_, Value} <- ets:lookup(?MODULE, Key)]).

%% The message_cb of diameter_tcp, which runs in the process of the link.
message(recv, Bytes) ->
    ets:insert(?MODULE, [{link, self()} | audit(Bytes)]),
    [Bytes];
message(send, Message) -> [Message];
message(ack, _) -> [].

audit(Bytes) ->
    #diameter_header{application_id = Id, is_error = Error} = diameter_codec:decode_header(Bytes),
    Application = case Id of 0 -> ?BASE; _ -> mcdm end,
    Grammar = case Error of true -> ?BASE; false -> Application end,
    try diameter_codec:decode(Grammar, Application, ?STRICT, Bytes) of
        #diameter_packet{msg = [Name | _], errors = Errors} ->
            [{seen, atom_to_binary(Name)} | [{fault, {Name, brief(E)}} || E <- Errors, not excused(Name, E)]];
        #diameter_packet{header = Header} ->
            [{fault, {unknown_command, Header}}]
    catch
        _:Why -> [{fault, {undecodable, Why}}]
    end.

%% OTP faults any M-bit AVP that a grammar does not name, and its grammar for error
%% answers lacks the three that RFC 6733 6.12 to 6.14 put in a redirect.
excused('answer-message', {5001, #diameter_avp{code = Code, vendor_id = undefined}}) -> lists:member(Code, [292, 261, 262]);
excused(_, _) -> false.

brief({Result, #diameter_avp{code = Code, name = Name}}) -> {Result, Code, Name};
brief(Error) -> Error.
